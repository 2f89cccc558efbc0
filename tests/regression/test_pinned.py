import pytest

from depthinpaint.filling import pipeline
from depthinpaint.filling.phases import Seeded

from regression.cases import names
from regression.pins import matches_its_pin


@pytest.mark.parametrize("name", names())
def test_the_result_is_the_pinned_one(name):
    assert matches_its_pin(name), "if this change is meant, run `make pin`"


def is_noticed():
    return not all(map(matches_its_pin, names()))


@pytest.mark.parametrize("place", range(len(pipeline.REFINEMENTS)))
def test_a_dropped_refinement_is_noticed(monkeypatch, place):
    stages = pipeline.REFINEMENTS
    monkeypatch.setattr(pipeline, "REFINEMENTS", stages[:place] + stages[place + 1 :])
    assert is_noticed()


@pytest.mark.parametrize("place", range(len(pipeline.REFINEMENTS) - 1))
def test_swapped_refinements_are_noticed(monkeypatch, place):
    stages = list(pipeline.REFINEMENTS)
    stages[place : place + 2] = stages[place + 1], stages[place]
    monkeypatch.setattr(pipeline, "REFINEMENTS", stages)
    assert is_noticed()


STAND_INS = {
    "pipeline.open_seam": lambda source: (source, None),
    "pipeline.find_far_plane": lambda source: None,
    "pipeline.reject_outliers": pipeline.keep_all,
    "pipeline.infer_kind": lambda normalised: normalised,
    "preparing.outliers.find_see_through": lambda normalised: None,
    "pipeline.seed_flat_holes": lambda seeded: seeded,
    "temporal.sequences.fuse_frames": lambda *_: None,
    "priors.aligning.align_prior": lambda screened: screened,
    "pipeline.seed_occlusions": lambda screened: Seeded(screened, screened.depth, screened.inliers),
    "pipeline.restore_far_plane": lambda result, screened: result,
    "temporal.sequences.borrow": lambda frame, *_: frame.source,
    "temporal.sequences.steady": lambda solved, *_: solved,
}


@pytest.mark.parametrize("stage", STAND_INS)
def test_any_other_dropped_stage_is_noticed(monkeypatch, stage):
    monkeypatch.setattr(f"depthinpaint.filling.{stage}", STAND_INS[stage])
    assert is_noticed()
