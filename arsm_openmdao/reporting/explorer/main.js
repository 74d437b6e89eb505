// Links the views, and keeps the user's choices while a running study's page reloads.
const TYPING_PAUSE = 150, QUIET_BEFORE_RELOAD = 3000; // milliseconds
const STORED = `arsm explorer ${location.pathname}`;
let timer, hoveredRow = null;

function update() {
  select();
  const [selected, all, drawn] = [view.selected.length, data.count, view.drawn.length].map((n) => n.toLocaleString("en"));
  $("#count").textContent = `${selected} of ${all} runs selected`;
  $("#drawn").textContent = drawn === selected ? "" : `The plots draw ${drawn} of the selected runs, the front first.`;
  drawParallel();
  drawTable();
  return markRuns();
}

function updateSoon() {
  clearTimeout(timer);
  timer = setTimeout(update, TYPING_PAUSE);
}

function markRuns() {
  hoveredRow = null;
  markInParallel();
  markInTable();
  drawDetails();
  return drawScatter();
}

function hover(row) {
  if (row === hoveredRow) return;
  hoveredRow = row;
  markInParallel(row);
  drawDetails(row);
}

function choose(row) {
  if (row === null) return;
  state.chosen = row;
  markRuns();
}

function checkbox(text, checked, change) {
  const box = element("input", { type: "checkbox", checked });
  box.onchange = () => {
    change(box.checked);
    update();
  };
  return element("label", {}, box, ` ${text}`);
}

function makeControls() {
  const toggled = (list, item, isIn) => [...list.filter((other) => other !== item), ...(isIn ? [item] : [])];
  for (const [place, name] of status.names.entries()) {
    const text = `${name} (${status.values.filter((value) => value === place).length})`;
    $("#statuses").append(checkbox(text, !state.hidden.includes(name), (on) => (state.hidden = toggled(state.hidden, name, !on))));
  }
  for (const { label } of listed) {
    $("#axes div").append(checkbox(label, state.axes.includes(label), (on) => (state.axes = toggled(state.axes, label, on))));
  }
  for (const [id, key, property] of [
    ["x", "x", "value"], ["y", "y", "value"], ["colour", "colour", "value"],
    ["log-x", "logX", "checked"], ["log-y", "logY", "checked"], ["follow input", "follows", "checked"],
  ]) {
    const control = $(`#${id}`);
    if (property === "value") control.append(...listed.map((column) => new Option(column.label, column.label)));
    control[property] = state[key];
    control.onchange = () => {
      state[key] = control[property];
      update();
    };
  }
  $("#clear").onclick = () => {
    state.filters = [];
    update();
  };
}

// A row's place changes as the study grows, so a run is kept by its stage and number.
const keyOf = (row) => `${data.stages.indexOf(stageOf(row))} ${runName(row)}`;

function restoreState() {
  const stored = JSON.parse(sessionStorage.getItem(STORED));
  sessionStorage.removeItem(STORED);
  if (!stored) return;
  const { changed, scroll } = stored, labels = [changed.x, changed.y, changed.colour, changed.sort?.label, ...(changed.axes ?? [])];
  if (!labels.every((label) => label === undefined || named(label))) return; // another study has taken the page
  for (const key of ["chosen", "pinned"]) {
    if (changed[key]) changed[key] = everyRow.find((row) => keyOf(row) === changed[key]) ?? null;
  }
  Object.assign(state, changed);
  requestAnimationFrame(() => scrollTo(0, scroll));
}

// What the user has left alone is not kept, so that it follows the study: its best run, and its first front.
function reloadWhenQuiet() {
  let lastUse = 0;
  for (const kind of ["pointerdown", "pointermove", "keydown", "wheel"]) addEventListener(kind, () => (lastUse = Date.now()), true);
  $("#follow").hidden = false;
  setInterval(() => {
    if (!state.follows || Date.now() - lastUse < QUIET_BEFORE_RELOAD) return;
    const first = firstState(), isChanged = ([key, value]) => JSON.stringify(value) !== JSON.stringify(first[key]);
    const changed = Object.fromEntries(Object.entries(state).filter(isChanged));
    for (const key of ["chosen", "pinned"]) if (Number.isInteger(changed[key])) changed[key] = keyOf(changed[key]);
    sessionStorage.setItem(STORED, JSON.stringify({ changed, scroll: scrollY }));
    location.reload();
  }, 1000 * data.reloadAfter);
}

try {
  restoreState();
} catch {
  // A notebook's frame may have no storage, and then has nothing to restore.
}
makeControls();
await update();
listenToScatter();
addEventListener("resize", updateSoon);
if (data.reloadAfter) reloadWhenQuiet();
document.body.dataset.ready = "true";
