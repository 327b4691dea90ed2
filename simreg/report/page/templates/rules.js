// The what-if panel keeps to the rules between factors: at a setting that breaks one, it predicts nothing.

const { rules } = readData(document.getElementById("whatif-data").textContent);
const same = (a, b) =>
  typeof a === "number" && typeof b === "number" ? Math.abs(a - b) <= 1e-9 * Math.max(Math.abs(a), Math.abs(b), 1e-3) : a == b;
const OPERATIONS = {
  "+": (a, b) => a + b, "-": (a, b) => a - b, "*": (a, b) => a * b, "/": (a, b) => a / b,
  "**": (a, b) => a ** b, "%": (a, b) => a - b * Math.floor(a / b),
  "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b,
  "==": same, "!=": (a, b) => !same(a, b),
  and: (...all) => all.every(Boolean), or: (...all) => all.some(Boolean), not: (a) => !a,
};

function worth([key, ...operands]) {
  if (key === "value") return operands[0];
  if (key !== "name") return (OPERATIONS[key] ?? Math[key])(...operands.map(worth));
  const j = factors.findIndex((factor) => factor.name === operands[0]);
  return rules.levels[j] ? rules.levels[j][setting[j]] : setting[j];
}

// A rule that is a Python function is known by where it held, so the nearest of those places decides.
function heldNearby({ bound, places, held }) {
  const here = bound.map((j) =>
    rules.levels[j] ? (2 * setting[j]) / (rules.levels[j].length - 1) - 1 : code(factors[j].axis, setting[j]),
  );
  const distances = places.map((place) => place.reduce((sum, x, i) => sum + (x - here[i]) ** 2, 0));
  return held[distances.indexOf(Math.min(...distances))];
}

function obey() {
  const broken = rules.written.filter(({ tree }) => !worth(tree)).map(({ text }) => `breaks the rule ${text}`);
  if (rules.function && !heldNearby(rules.function)) broken.push(`seems to break the rule ${rules.function.text}`);
  panel.querySelector(".broken").textContent = broken.length ? `This setting ${broken[0]}, so there is no prediction.` : "";
  panel.querySelector(".predictions").style.visibility = broken.length ? "hidden" : "";
}

if (rules) {
  for (const field of panel.querySelectorAll("input, select")) field.addEventListener("input", obey);
  obey();
}
