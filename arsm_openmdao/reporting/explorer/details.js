// One run in full, or two side by side, and the line of Python that loads the chosen one.
const ROUNDING = 1e-12; // relative

function valueCell(column, row) {
  const value = column.values[row], cell = element("td", { textContent: cellText(column, row) });
  const isOutside = value < (column.lower ?? -Infinity) || value > (column.upper ?? Infinity);
  cell.classList.toggle("number", !column.names || cell.textContent.length < 25);
  cell.classList.toggle("outside", isOutside && cellText(status, row) === "infeasible");
  return cell;
}

function difference(column, first, second) {
  const [a, b] = [column.values[first], column.values[second]];
  if (column.names || ["number", "iteration"].includes(column.role)) return "";
  if (!Number.isFinite(b - a) || Math.abs(b - a) <= ROUNDING * Math.abs(a)) return "";
  const signed = (value, digits) => (value > 0 ? "+" : "") + short(value, digits);
  return signed(b - a, 4) + (a ? ` (${signed((100 * (b - a)) / Math.abs(a), 3)} %)` : "");
}

function pythonLine(row) {
  const { source } = stageOf(row), number = numberOf(row), position = data.positions[row];
  if (!source) return `prob.driver.load(${number || `history[${position}]`})`;
  return `from arsm_openmdao import History; prob.driver.load(${source}${number ? `.run(${number})` : `[${position}]`})`;
}

function drawDetails(hovered = null) {
  const rows = [...new Set([state.pinned, hovered ?? state.chosen])].filter((row) => row !== null);
  const isPair = rows.length === 2, heading = (textContent) => element("th", { className: "number", textContent });
  const title = (row) => runName(row) + (row === state.chosen ? ", chosen" : "");
  const head = element("tr", {}, element("th"), ...rows.map(title).map(heading), ...(isPair ? [heading("change")] : []));
  const lines = columns
    .filter((column) => column.role !== "number" && rows.some((row) => cellText(column, row)))
    .map((column) => {
      const change = isPair ? [element("td", { className: "number", textContent: difference(column, ...rows) })] : [];
      const name = element("td", { textContent: column.heading });
      return element("tr", {}, name, ...rows.map((row) => valueCell(column, row)), ...change);
    });
  $("#details table").replaceChildren(element("thead", {}, head), element("tbody", {}, ...lines));
  $("#python").textContent = state.chosen === null ? "# Click a run to choose it." : pythonLine(state.chosen);
  $("#compare").textContent = state.pinned === null ? "Compare with the next click" : "Stop comparing";
  $("#compare").disabled = $("#copy").disabled = state.chosen === null;
}

$("#compare").onclick = () => {
  state.pinned = state.pinned === null ? state.chosen : null;
  markRuns();
};

$("#copy").onclick = () => {
  getSelection().selectAllChildren($("#python"));
  document.execCommand("copy"); // a notebook's frame may not use navigator.clipboard
};
