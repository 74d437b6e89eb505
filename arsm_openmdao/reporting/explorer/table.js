// The selected runs as a table to sort and filter, and as a CSV file.
const MOST_PAGE_ROWS = 100, MOST_PAGE_CELLS = 2500;
const pageRows = Math.max(5, Math.min(MOST_PAGE_ROWS, Math.floor(MOST_PAGE_CELLS / columns.length)));
const listed = columns.filter((column) => column.values.some((value) => !Number.isNaN(value)));

const heads = listed.map((column) => {
  const button = element("button", { textContent: column.heading });
  const input = element("input", { type: "search", size: 6, placeholder: "filter", ariaLabel: `Filter ${column.label}` });
  button.onclick = () => {
    state.sort = { label: column.label, sign: state.sort?.label === column.label ? -state.sort.sign : 1 };
    state.page = 0;
    select();
    drawTable();
  };
  input.oninput = () => {
    setFilter(column, input.value);
    updateSoon();
  };
  return { column, input, cell: element("th", { className: column.names ? "" : "number" }, button, element("br"), input) };
});
$("#runs thead").append(element("tr", {}, ...heads.map((head) => head.cell)));

function drawTable() {
  for (const { column, input, cell } of heads) {
    const text = filterOf(column)?.text ?? "", sign = state.sort?.label === column.label && state.sort.sign;
    if (input.value.trim() !== text.trim()) input.value = text;
    input.ariaInvalid = String(Boolean(text) && !parseFilter(column, text));
    cell.ariaSort = sign ? (sign > 0 ? "ascending" : "descending") : "none";
  }
  const pages = Math.max(1, Math.ceil(view.selected.length / pageRows));
  state.page = Math.min(state.page, pages - 1);
  const lines = view.selected.slice(state.page * pageRows, (state.page + 1) * pageRows).map((row) => {
    const cells = listed.map((column) => valueCell(column, row));
    cells.forEach((cell, i) => listed[i].names && cell.classList.remove("number"));
    const line = element("tr", { row, tabIndex: 0 }, ...cells);
    line.onclick = () => choose(row);
    line.onkeydown = (event) => event.key === "Enter" && choose(row);
    line.onpointerenter = () => hover(row);
    return line;
  });
  $("#runs tbody").replaceChildren(...lines);
  $("#page").textContent = `Page ${state.page + 1} of ${pages}`;
  $("#previous").disabled = state.page === 0;
  $("#next").disabled = state.page === pages - 1;
  markInTable();
}

function markInTable() {
  for (const line of $("#runs tbody").rows) line.classList.toggle("chosen", line.row === state.chosen);
}

// As History.to_csv writes it: an apostrophe keeps a spreadsheet from running a text as a formula.
const csvText = (text) => `"${(/^\s*[=+\-@]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;

function csvCell(column, row) {
  const value = column.values[row], isResponse = ["objective", "constraint"].includes(column.role);
  if (Number.isNaN(value)) return isResponse && cellText(status, row) === "failed" ? "nan" : "";
  return column.names ? csvText(column.names[value]) : String(value);
}

$("#save").onclick = () => {
  const lines = [
    data.columns.map((column) => csvText(column.label)),
    ...view.selected.map((row) => data.columns.map((column) => csvCell(column, row))),
  ];
  const file = new Blob(lines.map((cells) => `${cells.join(",")}\r\n`), { type: "text/csv" });
  element("a", { href: URL.createObjectURL(file), download: "selection.csv" }).click();
};

$("#runs tbody").onpointerleave = () => hover(null);
for (const [button, step] of [[$("#previous"), -1], [$("#next"), 1]]) {
  button.onclick = () => {
    state.page += step;
    drawTable();
  };
}
