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
  const framed = parent !== window;
  document.body.classList.toggle("framed", framed);

  const expired = document.getElementById("expired");
  if (expired) {
    const check = function () {
      expired.hidden = Date.now() < 1000 * expired.dataset.after;
      document.body.classList.toggle("expired", !expired.hidden);
    };
    setInterval(check, 60000);
    check();
  }

  function draw(chart, figure) {
    // On a touch screen a drag must scroll the page, not zoom the chart.
    if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
    Plotly.newPlot(chart, figure.data, figure.layout, config);
  }

  const charts = (source ? JSON.parse(source.textContent) : []).map(function (figure, number) {
    const chart = document.getElementById("chart-" + number);
    const whole = chart.closest("figure");
    const select = whole.querySelector("select");
    draw(chart, figure);
    addEventListener("change", function ({ target }) {
      if (target.name !== select?.name) return;
      const place = Array.from(select.options).findIndex((option) => option.value === target.value);
      if (place < 0) return;
      const { title, note } = select.options[(select.selectedIndex = place)].dataset;
      whole.querySelector("figcaption").textContent = chart.ariaLabel = title;
      whole.querySelector(".note").textContent = note;
      draw(chart, [figure, ...figure.others][place]);
    });
    return chart;
  });

  // The frame takes the report's height, so that nothing scrolls inside it.
  if (framed) {
    const tell = () => parent.postMessage({ height: Math.ceil(document.documentElement.getBoundingClientRect().height) }, "*");
    new ResizeObserver(tell).observe(document.documentElement);
    tell();
  }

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
