// An account in our own risk model, beside the house's initial margin. Hidden while the model is off.

import { el, patch } from "../dom.js";
import { sign, signed, subtract } from "../money.js";
import { moneyColumn, table, textColumn } from "../parts/table.js";
import { hint, houseName, panel } from "../parts/widgets.js";

function excess({ loss, margin }) {
  if (loss === null || margin === undefined) return "";
  const over = subtract(loss, margin);
  return el("span", { class: sign(over) > 0 ? "warn" : "soft" }, signed(over));
}

export function riskPanel() {
  const grid = table({
    label: "Our own model",
    rowClass: (row) => row.style,
    columns: [
      textColumn("Figure", "name", { class: "prose wide" }),
      moneyColumn("Amount", "loss"),
      { title: "Over the margin", class: "number", cell: excess },
    ],
  });
  const warnings = el("div");
  const node = panel("Our own model", hint("Not the house's figures. Positive: a loss"), warnings, grid.node);
  node.hidden = true;

  function refresh({ risk, house, components }, status) {
    node.hidden = !risk;
    if (!risk) return;
    const margin = components.initial_margin;
    const measures = [
      ["VaR", risk.var],
      ["Expected shortfall", risk.expected_shortfall],
    ];
    const stresses = Object.entries(risk.stress).map(([name, loss]) => [`Stress: ${name}`, loss]);
    grid.show([
      { name: `${houseName(house)}'s initial margin`, loss: margin, style: "strong" },
      ...[...(status.var_model ? measures : []), ...stresses].map(([name, loss]) => ({ name, loss, margin })),
    ]);
    patch(
      warnings,
      risk.warnings.map((warning) => el("p", { class: "note warn" }, `Figures are missing: ${warning}.`)),
    );
  }
  return { node, refresh };
}
