// The loss in each scenario, for one group of positions at a time.

import { accountPath, get } from "../api.js";
import { el, patch, svg } from "../dom.js";
import { money, sign, subtract } from "../money.js";
import { MARGIN, amountAxis, canvas } from "../parts/axes.js";
import { identity } from "../parts/tree.js";
import { panel, problemLine, select } from "../parts/widgets.js";

const HEIGHT = 170;
const nameOf = (profile) => identity(profile.label);
const worstOf = (losses) =>
  losses.reduce((worst, each) => (sign(subtract(each.loss, worst.loss)) > 0 ? each : worst));

function bars(losses, width) {
  const { y, lines } = amountAxis([0, ...losses.map((each) => Number(each.loss))], width, HEIGHT);
  const slot = (width - MARGIN.left - MARGIN.right) / losses.length;
  const labelEvery = Math.ceil((6 + 6 * Math.max(...losses.map((each) => each.scenario.length))) / slot);
  const worst = worstOf(losses);
  const bar = (each, index) => {
    const [x, tip] = [MARGIN.left + slot * index, y(Number(each.loss))];
    const kind = sign(each.loss) <= 0 ? "gain" : each === worst ? "worst" : "loss";
    return [
      svg(
        "rect",
        {
          class: kind,
          x: x + slot * 0.18,
          width: slot * 0.64,
          y: Math.min(tip, y(0)),
          height: Math.abs(tip - y(0)),
        },
        svg("title", {}, `Scenario ${each.scenario}: ${money(each.loss)}`),
      ),
      index % labelEvery === 0 &&
        svg("text", { x: x + slot / 2, y: HEIGHT - 6, "text-anchor": "middle" }, each.scenario),
    ];
  };
  return [lines, losses.map(bar)];
}

export function scenariosPanel(account) {
  let profiles = [];
  const choice = select("Group of positions", [], render);
  const chosen = () => profiles[choice.selectedIndex];
  const chart = canvas("Loss by scenario", HEIGHT, (width) => chosen() && bars(chosen().losses, width));
  const [caption, problem] = [el("p", { class: "legend" }), problemLine()];

  function render() {
    choice.hidden = chart.node.hidden = !chosen();
    caption.className = chosen() ? "legend" : "empty";
    if (!chosen()) return patch(caption, "No position of this account is margined by scenarios.");
    const worst = worstOf(chosen().losses);
    patch(
      caption,
      el("span", {}, `Worst: scenario ${worst.scenario}, `, el("b", {}, money(worst.loss))),
      el("span", { class: "hint" }, "Below zero: a gain"),
    );
    chart.redraw();
  }

  async function load() {
    profiles = (await get(accountPath(account, "/scenarios"))).profiles.filter((each) => each.losses.length);
    const [names, kept, place] = [profiles.map(nameOf), choice.value, choice.selectedIndex];
    patch(
      choice,
      names.map((name) => el("option", { value: name }, name)),
    );
    choice.selectedIndex = names[place] === kept ? place : Math.max(0, names.indexOf(kept));
    render();
  }
  return {
    node: panel("Scenario losses", choice, problem.node, caption, chart.node),
    refresh: () => problem.run(load),
  };
}
