"""The names of the networks that --prior-model fetches from the Hugging Face Hub."""

import os
import re

# Each with its repository, and its file there.
NAMED_MODELS = {
    "depth-anything-v2-small": ("onnx-community/depth-anything-v2-small", "onnx/model.onnx"),
}


def on_the_hub(model: str) -> tuple[str, str] | None:
    """Return the repository and the file that a model's name stands for, or None for a path."""
    if os.path.isfile(model):
        return None
    found = re.fullmatch(r"(\w[\w.-]*/\w[\w.-]*):(.+)", model)
    return (found[1], found[2]) if found else NAMED_MODELS.get(model)


def model_name(text: str) -> str:
    """Return what a user gave as a name that a worker in any folder understands."""
    return text if on_the_hub(text) else os.path.abspath(text)
