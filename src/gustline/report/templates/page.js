(function () {
  "use strict";
  const source = document.getElementById("figures");
  const config = {
    responsive: true,
    displaylogo: false,
    typesetMath: false,
    modeBarButtons: [["resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "png", scale: 2 },
  };
  const charts = (source ? JSON.parse(source.textContent) : []).map(function (figure, number) {
    const chart = document.getElementById("chart-" + number);
    // On a touch screen a drag must scroll the page, not zoom the chart.
    if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
    Plotly.newPlot(chart, figure.data, figure.layout, config);
    return chart;
  });

  let folded = [];
  addEventListener("beforeprint", function () {
    folded = Array.from(document.querySelectorAll("details:not([open])"));
    folded.forEach((details) => (details.open = true));
    document.body.classList.add("paper");
    charts.forEach((chart) => Plotly.relayout(chart, { width: chart.clientWidth, height: chart.clientHeight }));
  });
  addEventListener("afterprint", function () {
    folded.forEach((details) => (details.open = false));
    document.body.classList.remove("paper");
    charts.forEach((chart) => Plotly.relayout(chart, { width: null, height: null, autosize: true }));
  });
})();
