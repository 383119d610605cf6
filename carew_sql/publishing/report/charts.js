const BLUE = "#14608f", GREY = "#aab5bf", ORANGE = "#d9792b";
const SERIES = [BLUE, ORANGE, "#2f8f6b", "#8a5bb0", "#c4362f", "#5a6875"];
const column = (rows, name) => rows.map((row) => row[name]);
const where = (rows, name, value) => rows.filter((row) => row[name] === value);
// Plotly reads tags in a label, and a material's name is the user's text.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function chart(id, traces, xaxis = {}, yaxis = {}, more = {}) {
  if (!byId(id)) return;
  const axis = { gridcolor: "#e8edf1", zeroline: false, fixedrange: true, automargin: true };
  const layout = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1d2a35" },
    margin: { l: 8, r: 12, t: 8, b: 8 },
    legend: { orientation: "h", y: 1, yanchor: "bottom", x: 0 },
    xaxis: { ...axis, showgrid: false, ...xaxis },
    yaxis: { ...axis, rangemode: "tozero", hoverformat: ",.3~r", ...yaxis },
    ...more,
  };
  Plotly.newPlot(id, traces(), layout, { displayModeBar: false, responsive: true });
}

const bars = (name, rows, x, y, color, more) => ({ type: "bar", name, x: column(rows, x), y: column(rows, y), marker: { color }, ...more });
const line = (name, rows, x, y, color, more) => ({ mode: "lines", name, x: column(rows, x), y: column(rows, y), line: { color, width: 2.5 }, ...more });

// A bar stands on the time that it covers, which for a forecast need not be a calendar year.
const yearOf = (day) => 1970 + Date.parse(day) / 31556952000;
const placed = (rows) => rows.map((row) => ({ ...row, x: (yearOf(row.period_from) + yearOf(row.period_to)) / 2 - 0.5 }));
const spans = (rows) => ({
  width: rows.map((row) => 0.8 * Math.max(yearOf(row.period_to) - yearOf(row.period_from), 0.1)),
  customdata: rows.map((row) => `${row.period_from} to ${row.period_to}`),
  hovertemplate: "%{customdata}: %{y:,.0f}<extra></extra>",
});

chart("years", () => [
  bars("Recorded", placed(data.recorded), "x", "failure_count", GREY, spans(data.recorded)),
  bars("Expected, with its 90 % range", placed(data.forecast), "x", "expected_failures", BLUE, {
    ...spans(data.forecast),
    error_y: {
      array: data.forecast.map((row) => row.failures_p95 - row.expected_failures),
      arrayminus: data.forecast.map((row) => row.expected_failures - row.failures_p05),
      color: "#12344d", thickness: 1.2,
    },
  }),
], { tickformat: "d", dtick: Math.ceil((data.recorded.length + data.forecast.length) / 8) }, {}, { barmode: "overlay" });

chart("policies", () => {
  const rows = [...data.policies].sort((a, b) => a.failures_avoided_per_year - b.failures_avoided_per_year);
  return [{
    type: "bar", orientation: "h", texttemplate: "%{x:.1f}", hoverinfo: "skip",
    x: column(rows, "failures_avoided_per_year"),
    y: rows.map((row) => data.names[row.policy] + "  "),
    marker: { color: rows.map((row) => (row.policy === "optimal" ? BLUE : GREY)) },
  }];
}, { showticklabels: false }, { showgrid: false });

chart("budgets", () => [
  line("", [{ annual_budget: 0, failures_avoided_per_year: 0 }, ...data.budgets], "annual_budget", "failures_avoided_per_year", BLUE, { showlegend: false }),
  line("This programme", where(data.policies, "policy", "optimal"), "annual_budget", "failures_avoided_per_year", BLUE, { mode: "markers", marker: { size: 11, color: ORANGE } }),
], { rangemode: "tozero" });

chart("capture", () => [[data.model, BLUE], ["past_failures", ORANGE], ["age", GREY]].map(([model, color]) =>
  line(data.names[model], where(data.curves, "model", model), "top_share", "failure_share", color),
), { tickformat: ".0%", range: [0, 0.5], title: { text: "Share of the network's length" } }, { tickformat: ".0%", hoverformat: ".0%", range: [0, 1.02] });

chart("backtest", () => {
  const rows = where(data.backtest, "model", data.model);
  return [bars("Expected", rows, "year", "predicted_failures", BLUE), bars("Recorded", rows, "year", "observed_failures", GREY)];
}, { tickformat: "d", dtick: 1 });

chart("ageing", () => [...new Set(column(data.ageing, "material"))].map((material, n) =>
  line(plain(material), where(data.ageing, "material", material), "age_years", "rate", SERIES[n], { mode: "lines+markers", showlegend: true }),
), { title: { text: "Age in years" }, rangemode: "tozero" });

chart("scenarios", () => [...new Set(column(data.scenarios, "policy"))].sort((a, b) => (a === "plan_budget") - (b === "plan_budget")).map((scenario, n) =>
  line(data.names[scenario], where(data.scenarios, "policy", scenario), "year", "expected_failures", scenario === "plan_budget" ? "#12344d" : SERIES[(n + 2) % 6]),
), { tickformat: "d" });
