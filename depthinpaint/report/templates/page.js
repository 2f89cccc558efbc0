"use strict";

function makeSortable(table) {
  const heads = [...table.tHead.rows[0].cells];
  const body = table.tBodies[0];
  heads.forEach((head, column) => head.addEventListener("click", () => {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    heads.forEach(other => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const number = cell => Number(cell.dataset.value.replace("inf", "Infinity"));
    body.append(...[...body.rows].sort((first, second) => {
      const [a, b] = [first.cells[column], second.cells[column]];
      // Empty cells come last, whichever way the rest runs.
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
      if (a.dataset.value) return sign * (number(a) - number(b) || 0);
      return sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    }));
  }));
}

function makeViewer(section) {
  const part = selector => section.querySelector(selector);
  const [viewer, stage, zoom, split] = [".viewer", ".stage", ".zoom", ".split"].map(part);
  const [width, height] = [section.dataset.width, section.dataset.height].map(Number);

  function placeDivider() {
    const x = viewer.scrollLeft + viewer.clientWidth * split.value / 100;
    stage.style.setProperty("--split", `${Math.min(x, stage.offsetWidth)}px`);
  }

  // The point at (x, y) of the window stays where it is.
  function applyZoom(x = viewer.clientWidth / 2, y = viewer.clientHeight / 2) {
    const [acrossShare, downShare] = [
      (viewer.scrollLeft + x) / stage.offsetWidth, (viewer.scrollTop + y) / stage.offsetHeight,
    ];
    const fit = Math.min(section.clientWidth / width, 0.7 * innerHeight / height);
    const factor = Number(zoom.value) || fit;
    part(".frame").style.width = `${Math.min(Math.ceil(width * factor), section.clientWidth)}px`;
    viewer.style.maxHeight = `${Math.ceil(0.7 * innerHeight)}px`;
    stage.style.width = `${Math.floor(width * factor)}px`;
    stage.style.height = `${Math.floor(height * factor)}px`;
    viewer.scrollTo(acrossShare * stage.offsetWidth - x, downShare * stage.offsetHeight - y);
    placeDivider();
  }

  for (const side of ["left", "right"]) {
    const choice = part(`select.${side}`);
    choice.addEventListener("change", () => { part(`img.${side}`).src = choice.value; });
  }
  for (const button of section.querySelectorAll(".pick")) {
    button.addEventListener("click", () => {
      part("img.right").src = part("select.right").value = button.firstChild.getAttribute("src");
    });
  }
  split.addEventListener("input", placeDivider);
  viewer.addEventListener("scroll", placeDivider);
  zoom.addEventListener("change", () => applyZoom());
  addEventListener("resize", () => applyZoom());
  viewer.addEventListener("dblclick", event => {
    const box = viewer.getBoundingClientRect();
    const closer = [...zoom.options].find(option => option.value >= 2 * stage.offsetWidth / width);
    zoom.value = closer ? closer.value : "0";
    applyZoom(event.clientX - box.left, event.clientY - box.top);
  });
  stage.addEventListener("pointermove", event => {
    if (event.buttons === 1) viewer.scrollBy(-event.movementX, -event.movementY);
    const box = stage.getBoundingClientRect();
    const x = Math.floor((event.clientX - box.left) / box.width * width);
    const y = Math.floor((event.clientY - box.top) / box.height * height);
    part("output").value = `x ${x}, y ${y}`;
  });
  applyZoom();
}

document.querySelectorAll("table").forEach(makeSortable);
document.querySelectorAll("section").forEach(makeViewer);
