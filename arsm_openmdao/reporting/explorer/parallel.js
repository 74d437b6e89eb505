// Parallel coordinates, on a canvas: Plotly's own need WebGL, which remote desktops often lack, and mark no limits.
const TOP = 44, BOTTOM = 28, LEAST_ROOM = 92, LOG_RATIO = 100, PADDING = 0.03, NEAR = 6, LEAST_DRAG = 3;
const parallel = { box: $("#parallel"), canvas: $("#parallel canvas"), axes: [], picture: null };

function makeAxis(column, x, height) {
  const ends = column.names ? [-0.4, column.names.length - 0.6] : extent(column, view.shown);
  const limits = limitsNear(column, view.shown), low = Math.min(...ends, ...limits), high = Math.max(...ends, ...limits);
  const isLog = !column.names && low > 0 && high > LOG_RATIO * low;
  const [to, from] = isLog ? [Math.log, Math.exp] : [Number, Number];
  const room = PADDING * (to(high) - to(low)) || Math.abs(high) || 1;
  const top = to(high) + room, span = top - to(low) + room;
  const yOf = (value) => (height * (top - to(isLog ? Math.max(value, 0) : value))) / span;
  const valueAt = (y) => from(top - (y / height) * span);
  const within = (value) => Math.max(0, Math.min(height, yOf(value)));
  // To the digit that a pixel can tell.
  const tidy = (y) => {
    const value = valueAt(y), step = Math.abs(valueAt(y + 1) - value);
    return Number(rounded(value, Math.max(1, Math.min(16, Math.ceil(Math.log10(Math.abs(value) / step)) + 1))));
  };
  const ticks = [0, 1, 2, 3, 4].map((i) => from(to(low) + (i / 4) * (to(high) - to(low))));
  return { column, x, height, limits, isLog, yOf, within, tidy, ticks };
}

function axisMarks({ column, height, limits, isLog, within, ticks }) {
  const mark = (className, y, text = "", until = y) => {
    const made = element("div", { className, textContent: text });
    made.style.top = `${y}px`;
    if (until !== y) made.style.height = `${until - y}px`;
    return made;
  };
  const below = [column.units, isLog && "log"].filter(Boolean).join(", ");
  const name = element("div", { className: "name", textContent: `${column.label}\n${below || " "}`, title: column.heading });
  const ends = [[column.lower, "≥"], [column.upper, "≤"]].filter(([limit]) => limit !== null);
  const words = ends.length === 2 ? ends.map(([limit]) => short(limit, 4)).join(" to ") : ends.map(([limit, sign]) => `${sign} ${short(limit)}`);
  const marks = [name, element("div", { className: "limits", textContent: words })];
  if (column.names) {
    const step = Math.ceil(column.names.length / 12);
    marks.push(...column.names.flatMap((text, i) => (i % step ? [] : mark("tick", within(i), text))));
  } else {
    const digits = [3, 4, 6, 9].find((count) => new Set(ticks.map((tick) => short(tick, count))).size === ticks.length);
    marks.push(...ticks.map((tick) => mark("tick", within(tick), short(tick, digits ?? 6))));
  }
  if (limits.includes(column.upper)) marks.push(mark("beyond", 0, "", within(column.upper)));
  if (limits.includes(column.lower)) marks.push(mark("beyond", within(column.lower), "", height));
  return [...marks, ...limits.map((limit) => mark("limit", within(limit)))];
}

function brushable(axis) {
  const { column } = axis, brush = element("div", { className: "brush", hidden: true });
  const strip = element("div", { className: "axis" }, ...axisMarks(axis), brush);
  const show = (a, b) => {
    brush.hidden = false;
    Object.assign(brush.style, { top: `${Math.min(a, b)}px`, height: `${Math.abs(a - b)}px` });
  };
  const filter = filterOf(column), range = filter && parseFilter(column, filter.text);
  if (range && !column.names) show(axis.within(range.low), axis.within(range.high));
  if (filter?.names?.length) {
    const places = filter.names.map((name) => column.names.indexOf(name));
    show(axis.within(Math.min(...places) - 0.3), axis.within(Math.max(...places) + 0.3));
  }
  strip.dataset.label = column.label;
  Object.assign(strip.style, { left: `${axis.x}px`, top: `${TOP}px`, height: `${axis.height}px` });
  strip.onpointerdown = (down) => {
    const yOf = (event) => Math.max(0, Math.min(axis.height, event.clientY - strip.getBoundingClientRect().top));
    const start = yOf(down);
    strip.setPointerCapture(down.pointerId);
    strip.onpointermove = (event) => show(start, yOf(event));
    strip.onpointercancel = update;
    strip.onpointerup = (event) => {
      const low = axis.tidy(Math.max(start, yOf(event))), high = axis.tidy(Math.min(start, yOf(event)));
      const names = column.names?.filter((_, i) => i >= low && i <= high);
      const text = names ? names.join(" | ") : `${low}..${high}`;
      setFilter(column, Math.abs(start - yOf(event)) < LEAST_DRAG ? "" : text, names);
      update();
    };
  };
  return strip;
}

function drawLine(context, row, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.beginPath();
  let isBroken = true; // a run has no point on an axis where it has no value
  for (const { column, x, yOf } of parallel.axes) {
    const has = isDrawable(column.values[row]);
    if (has) context[isBroken ? "moveTo" : "lineTo"](x, TOP + yOf(column.values[row]));
    isBroken = !has;
  }
  context.stroke();
}

function drawParallel() {
  const { box, canvas } = parallel, chosen = state.axes.map(named);
  const width = Math.max(box.parentNode.clientWidth, LEAST_ROOM * chosen.length), room = width / (chosen.length || 1);
  box.style.width = `${width}px`;
  box.style.setProperty("--room", `${room - 4}px`);
  const edge = Math.min(room / 2, 70), gap = (width - 2 * edge) / Math.max(chosen.length - 1, 1);
  parallel.axes = chosen.map((column, i) => makeAxis(column, edge + i * gap, box.clientHeight - TOP - BOTTOM));
  box.replaceChildren(canvas, ...parallel.axes.map(brushable));

  Object.assign(canvas, { width: width * devicePixelRatio, height: box.clientHeight * devicePixelRatio });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.scale(devicePixelRatio, devicePixelRatio);
  for (const row of view.faded) drawLine(context, row, "#e6e8eb", 1);
  for (const rows of [view.drawn.filter((row) => !isFront(row)), view.drawn.filter(isFront)]) {
    context.globalAlpha = Math.min(0.85, 5 / Math.sqrt(rows.length));
    for (const row of rows) drawLine(context, row, view.colourOf(row), 1);
  }
  context.globalAlpha = 1;
  parallel.picture = context.getImageData(0, 0, canvas.width || 1, canvas.height || 1);
}

function markInParallel(hovered = null) {
  const context = parallel.canvas.getContext("2d");
  context.putImageData(parallel.picture, 0, 0);
  for (const [row, colour] of [[state.pinned, "#cc79a7"], [state.chosen, "#1f2328"], [hovered, "#009e73"]]) {
    if (row !== null) drawLine(context, row, colour, 2.5);
  }
}

function lineAt({ offsetX, offsetY }) {
  const next = parallel.axes.findIndex((axis) => axis.x > offsetX);
  if (next < 1) return null;
  const [left, right] = parallel.axes.slice(next - 1), share = (offsetX - left.x) / (right.x - left.x);
  let nearest = null, least = NEAR;
  for (const row of view.drawn) {
    const y = TOP + (1 - share) * left.yOf(left.column.values[row]) + share * right.yOf(right.column.values[row]);
    if (Math.abs(y - offsetY) <= least) [nearest, least] = [row, Math.abs(y - offsetY)];
  }
  return nearest;
}

parallel.canvas.onpointermove = (event) => hover(lineAt(event));
parallel.canvas.onpointerleave = () => hover(null);
parallel.canvas.onclick = (event) => choose(lineAt(event));
