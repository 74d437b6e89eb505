// Any two columns against each other, coloured by a third.
const scatter = $("#scatter");
const MOST_LEGEND_ENTRIES = 12, LONGEST_NAME = 40;

// Plotly reads some tags in its texts.
function literal(text) {
  const cut = text.length > LONGEST_NAME ? `${text.slice(0, 12)}…${text.slice(13 - LONGEST_NAME)}` : text;
  return cut.replace(/[&<>$%]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

function points(rows, marker, more = {}) {
  const along = (label) => {
    const { values } = named(label);
    return rows.map((row) => (isDrawable(values[row]) ? values[row] : null));
  };
  return {
    type: "scatter", mode: "markers", x: along(state.x), y: along(state.y), customdata: rows, marker,
    hovertext: rows.map(runName), hoverinfo: "text", showlegend: false, ...more,
  };
}

function colouredPoints() {
  const column = named(state.colour), size = view.drawn.length > 300 ? 5 : 9;
  if (!column.names) {
    const [cmin, cmax] = extent(column, view.shown), has = (row) => isDrawable(column.values[row]);
    const rows = view.drawn.filter(has), color = rows.map((row) => column.values[row]);
    const colorscale = VIRIDIS.map((rgb, i) => [i / (VIRIDIS.length - 1), `rgb(${rgb})`]);
    const colorbar = { title: { text: literal(column.heading), side: "right" }, thickness: 12, outlinewidth: 0 };
    return [
      points(view.drawn.filter((row) => !has(row)), { size, color: "#9aa0a6" }),
      points(rows, { size, color, cmin, cmax, colorscale, colorbar }),
    ];
  }
  if (column.names.length > MOST_LEGEND_ENTRIES) return [points(view.drawn, { size, color: view.drawn.map(view.colourOf) })];
  return ["", ...column.names].flatMap((name) => {
    const rows = view.drawn.filter((row) => cellText(column, row) === name);
    return rows.length ? points(rows, { size, color: view.colourOf(rows[0]) }, { name: literal(name || "none"), showlegend: true }) : [];
  });
}

function scatterAxis(column, isLog) {
  const ticks = column.names ? { tickvals: [...column.names.keys()], ticktext: column.names.map(literal) } : {};
  const title = { text: literal(column.heading), standoff: 6 }, type = isLog && !column.names ? "log" : "linear";
  return { title, type, automargin: true, zeroline: false, exponentformat: "e", uirevision: column.label + type, ...ticks };
}

function limitLines(label, own, other) {
  return limitsNear(named(label), view.shown).map((limit) => ({
    type: "line", line: { color: "#d55e00", width: 1.5, dash: "dash" }, layer: "below",
    [`${own}0`]: limit, [`${own}1`]: limit, [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1,
  }));
}

function drawScatter() {
  const ring = (row, color) =>
    points(row === null ? [] : [row], { size: 18, symbol: "circle-open", color, line: { width: 2.5 } }, {
      mode: "markers+text", text: row === null ? [] : [runName(row)], textposition: "top right", cliponaxis: false,
    });
  const traces = [
    points(view.faded, { size: 6, color: "#d5d9de" }),
    ...colouredPoints(),
    points(bestRows, { size: 13, symbol: "star", color: "#009e73" }, { name: "the driver's choice", showlegend: true }),
    ring(state.pinned, "#cc79a7"),
    ring(state.chosen, "#1f2328"),
  ];
  const layout = {
    xaxis: scatterAxis(named(state.x), state.logX), yaxis: scatterAxis(named(state.y), state.logY),
    shapes: [...limitLines(state.x, "x", "y"), ...limitLines(state.y, "y", "x")],
    legend: { orientation: "h", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    margin: { l: 75, r: 20, t: 45, b: 55 }, // with less, Plotly widens them and draws every point again
    font: { family: "system-ui, sans-serif" }, hovermode: "closest",
    width: scatter.clientWidth, height: scatter.clientHeight, uirevision: "kept",
  };
  const modeBarButtons = [["zoom2d", "pan2d", "select2d", "autoScale2d", "toImage"]];
  return Plotly.react(scatter, traces, layout, { displaylogo: false, modeBarButtons, showTips: false });
}

function listenToScatter() {
  scatter.on("plotly_hover", (event) => hover(event.points[0].customdata));
  scatter.on("plotly_unhover", () => hover(null));
  scatter.on("plotly_click", (event) => choose(event.points[0].customdata));
  scatter.on("plotly_selected", (event) => {
    if (!event?.range) return;
    for (const [column, ends] of [[named(state.x), event.range.x], [named(state.y), event.range.y]]) {
      const [low, high] = [Math.min(...ends), Math.max(...ends)];
      const names = column.names?.filter((_, i) => i >= low && i <= high);
      setFilter(column, names ? names.join(" | ") : `${rounded(low, 7)}..${rounded(high, 7)}`, names);
    }
    // The filters take the box's place, so that clearing them clears it.
    Plotly.update(scatter, { selectedpoints: null }, { selections: [] }).then(update);
  });
}
