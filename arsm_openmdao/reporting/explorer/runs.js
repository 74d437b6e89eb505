// The runs, and what the user has done with them. The user's texts reach the page only through textContent.
const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);
const everyRow = Array.from({ length: data.count }, (_, row) => row);
const ROLES = [
  "stage", "number", "status", "objective", "constraint", "monitored", "design variable", "random parameter",
  "input constraint", "violation", "other", "solver output", "iteration", "phase", "time", "failure",
];
const LARGEST = 1e50; // some solvers answer 1e308 for "no result", which would overflow an axis
const MOST_DRAWN = 2000, MOST_FADED = 500;
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [220, 200, 30]];
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#b0a000"];
const STATUS_COLOURS = {
  front: "#0072b2", feasible: "#56b4e9", "feasible at the means": "#56b4e9", infeasible: "#e69f00", failed: "#d55e00",
};

function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

for (const column of data.columns) {
  column.values = new Float64Array(bytesOf(column.values).buffer);
  column.heading = column.label + (column.units ? ` (${column.units})` : "");
}
const columns = ROLES.flatMap((role) => data.columns.filter((column) => column.role === role));
const withRole = (...roles) => roles.flatMap((role) => columns.filter((column) => column.role === role));
const named = (label) => columns.find((column) => column.label === label);
const [status] = withRole("status");
const bestRows = data.stages.map((stage) => stage.best).filter((row) => row !== null);

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

const rounded = (value, digits) => String(Number(value.toPrecision(digits)));
const short = (value, digits = 6) =>
  value && (Math.abs(value) >= 1e7 || Math.abs(value) < 1e-4)
    ? Number(value.toPrecision(digits)).toExponential()
    : Number.isInteger(value) ? String(value) : rounded(value, digits);

function cellText(column, row) {
  const value = column.values[row];
  return Number.isNaN(value) ? "" : column.names ? column.names[value] : short(value);
}

const stageOf = (row) => data.stages.findLast((stage) => stage.start <= row);
const numberOf = (row) => withRole("number")[0].values[row];
const runName = (row) => (numberOf(row) ? `run ${numberOf(row)}` : `included result ${data.positions[row] + 1}`);
const isFront = (row) => cellText(status, row) === "front";
const isDrawable = (value) => Math.abs(value) < LARGEST;

function extent(column, rows) {
  let low = Infinity, high = -Infinity;
  for (const row of rows) {
    const value = column.values[row];
    if (isDrawable(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 1];
}

// The limits that lie near enough to the runs to be drawn without squeezing them.
function limitsNear(column, rows) {
  const [low, high] = extent(column, rows), reach = high - low || Math.abs(high);
  return [column.lower, column.upper].filter((limit) => limit !== null && limit >= low - reach && limit <= high + reach);
}

function colouring(column, rows) {
  const [low, high] = extent(column, rows);
  return (row) => {
    const value = column.values[row];
    if (!isDrawable(value)) return "#9aa0a6";
    if (column === status) return STATUS_COLOURS[column.names[value]] ?? "#9aa0a6";
    if (column.names) return PALETTE[value % PALETTE.length];
    const at = (high > low ? (value - low) / (high - low) : 0.5) * (VIRIDIS.length - 1);
    const i = Math.max(0, Math.min(Math.floor(at), VIRIDIS.length - 2));
    return `rgb(${VIRIDIS[i].map((part, k) => Math.round(part + (at - i) * (VIRIDIS[i + 1][k] - part)))})`;
  };
}

// A filter keeps a range, or the names that hold a text. Returns null for what can't be read.
function parseFilter(column, text) {
  if (column.names) return { text };
  const number = (part, missing) => (part.trim() ? Number(part) : missing);
  const [, sign, rest] = text.match(/^\s*(<=|>=|<|>|=)?(.*)$/), ends = rest.split("..");
  let low = number(ends[0], NaN), high = low;
  if (ends.length === 2 && !sign) [low, high] = [number(ends[0], -Infinity), number(ends[1], Infinity)];
  else if (ends.length > 1) return null;
  if (Number.isNaN(low) || Number.isNaN(high)) return null;
  if (sign?.startsWith("<")) low = -Infinity;
  if (sign?.startsWith(">")) high = Infinity;
  return { text, low, high, strict: sign === "<" || sign === ">" };
}

function testOf({ label, text, names }) {
  const column = named(label), filter = column && parseFilter(column, text);
  if (!filter) return () => true;
  if (column.names) {
    const kept = column.names.map((name) => names?.includes(name) ?? name.toLowerCase().includes(text.toLowerCase()));
    return (row) => kept[column.values[row]];
  }
  const { low, high, strict } = filter, values = column.values;
  return (row) => (strict ? values[row] > low && values[row] < high : values[row] >= low && values[row] <= high);
}

// At most so many, evenly spread, with the front first.
function sample(rows, most) {
  const spread = (part, count) =>
    part.length <= count ? part : Array.from({ length: count }, (_, i) => part[Math.floor((i * part.length) / count)]);
  const front = spread(rows.filter(isFront), most);
  return [...spread(rows.filter((row) => !isFront(row)), most - front.length), ...front];
}

function firstState() {
  const varies = (column) => column.values.some((value) => isDrawable(value) && value !== column.values[0]);
  const first = (count, ...roles) => withRole(...roles).filter(varies).slice(0, count);
  const goals = first(4, "objective"), outputs = [...goals, ...first(3, "constraint"), ...first(2, "monitored")];
  const inputs = first(12 - outputs.length, "design variable", "random parameter"), [number] = withRole("number");
  const [x, y] = goals.length > 1 ? goals : goals.length ? [number, goals[0]] : [inputs[0], outputs[0] ?? inputs[1]];
  return {
    axes: [...withRole("stage"), ...inputs, ...outputs].map((column) => column.label),
    x: (x ?? number).label, y: (y ?? number).label, logX: false, logY: false,
    colour: (withRole("stage")[0] ?? goals[2] ?? status).label,
    hidden: status.names.includes("front") ? status.names.filter((name) => !["front", "feasible"].includes(name)) : [],
    filters: [], sort: null, page: 0, chosen: bestRows.at(-1) ?? null, pinned: null, follows: true,
  };
}

const state = firstState();
const view = {}; // follows from the state: the rows that are shown, selected, drawn and faded

function select() {
  const tests = state.filters.map(testOf), passes = (row) => tests.every((test) => test(row));
  view.shown = everyRow.filter((row) => !state.hidden.includes(cellText(status, row)));
  view.selected = view.shown.filter(passes);
  view.drawn = sample(view.selected, MOST_DRAWN);
  view.faded = sample(view.shown.filter((row) => !passes(row)), MOST_FADED);
  view.colourOf = colouring(named(state.colour), view.shown);
  if (state.sort) {
    const { values } = named(state.sort.label), { sign } = state.sort;
    const last = (row) => Number.isNaN(values[row]);
    view.selected.sort((a, b) => last(a) - last(b) || sign * (values[a] - values[b]) || a - b);
  }
}

const filterOf = (column) => state.filters.find((filter) => filter.label === column.label);

function setFilter(column, text, names) {
  state.filters = state.filters.filter((filter) => filter.label !== column.label);
  if (text.trim()) state.filters.push({ label: column.label, text, names });
  state.page = 0;
}
