// The charts of a session.

function objectiveLayout(view, asDistance) {
  const shown = (f) => (asDistance && f !== null ? Math.abs(f - view.best_f) : f);
  const worst = view.sense === "max" && !asDistance ? -Infinity : Infinity;
  const isSerious = (step) => step === "serious" || step === "start";
  const trials = (label, colour, isOfKind) => {
    return { label, colour, dots: true, outliers: true, value: ({ step, f }) => (isOfKind(step) ? shown(f) : null) };
  };
  return {
    title: asDistance ? "Distance from the best objective" : "Objective",
    log: asDistance,
    series: [
      { label: "best so far", colour: "muted", value: (iterate) => shown(iterate.best_f) },
      trials("null step", "null", (step) => step === "null"),
      trials("search or check", "violet", (step) => step !== "null" && !isSerious(step)),
      trials("serious step", "blue", isSerious),
      { label: "infeasible or failed", colour: "red", dots: true, value: ({ f }) => (f === null ? worst : null) },
    ],
  };
}

function predictedLayout(view) {
  const goal = ({ best_f }) => (best_f === null ? null : view.stop.tolerance * (1 + Math.abs(best_f)));
  return {
    title: view.sense === "max" ? "Predicted increase" : "Predicted decrease",
    log: true,
    series: [
      { label: "for the next step", colour: "blue", value: (iterate) => iterate.predicted },
      { label: "tolerance", colour: "green", dashed: true, value: goal },
    ],
  };
}

const SMALL_LAYOUTS = [
  { title: "Weight", log: true, series: [{ label: "larger means shorter steps", colour: "violet", value: (iterate) => iterate.weight }] },
  { title: "Bundle size", whole: true, series: [{ label: "cuts kept", colour: "green", value: (iterate) => iterate.cuts }] },
  {
    title: "Time per call",
    log: true,
    label: (seconds) => (seconds < 1 ? duration(seconds) : `${number(seconds)} s`),
    series: [
      { label: "oracle and transport", colour: "null", value: (iterate) => iterate.oracle_seconds },
      { label: "solver", colour: "blue", value: (iterate) => iterate.solver_seconds },
    ],
  },
];

function describeIterate(iterate) {
  return [
    `Call ${count(iterate.call)}: ${iterate.step}`,
    `f ${number(iterate.f, 10)}`,
    `best ${number(iterate.best_f, 10)}`,
    `predicted ${number(iterate.predicted)}`,
    `weight ${number(iterate.weight)}`,
    count(iterate.cuts, "cut"),
    `oracle ${duration(iterate.oracle_seconds)}`,
    `solver ${duration(iterate.solver_seconds)}`,
  ].join(" · ");
}

/** `update` redraws for a new view, or after `iterates` has grown. */
function plots(page, iterates, view) {
  let asDistance = false;
  const focus = { iterates, range: null, hover: null, drag: null, changed };
  const readout = element("p.muted", { id: "readout" });
  const zoomOut = element("button.quiet", { onclick: showAll }, "Show all calls");
  const toggle = element("button.quiet", { onclick: switchScale });
  const objective = new Chart(focus, objectiveLayout(view, asDistance), toggle);
  const predicted = new Chart(focus, predictedLayout(view));
  const small = SMALL_LAYOUTS.map((layout) => new Chart(focus, layout));

  function changed(what) {
    for (const chart of [objective, predicted, ...small]) what === "pointer" ? chart.drawPointer() : chart.draw();
    zoomOut.hidden = !focus.range;
    const hint = "Charts run over oracle calls. Point at one to read a call, and drag to zoom.";
    readout.classList.toggle("floating", focus.hover !== null);
    readout.textContent = focus.hover === null ? hint : describeIterate(iterates[focus.hover]);
  }

  function showAll() {
    focus.range = null;
    changed("range");
  }

  function switchScale() {
    asDistance = !asDistance;
    update(view);
  }

  function update(latest) {
    view = latest;
    toggle.textContent = asDistance ? "Show values" : "Show on a log scale";
    objective.arrange(objectiveLayout(view, asDistance));
    predicted.arrange(predictedLayout(view));
    changed("data");
  }

  const node = element(
    "div.stack",
    element("div.columns", objective.node, predicted.node),
    element("div.columns.thirds", small.map((chart) => chart.node)),
    element("div.row.spread.footnote", readout, zoomOut),
  );
  addEventListener("resize", () => changed("size"), { signal: page.signal });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => changed("colours"), { signal: page.signal });
  return { node, update };
}
