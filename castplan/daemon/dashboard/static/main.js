// Polls the daemon and hands each answer to its panel. The address bar holds what is chosen.

import { onActed } from "./actions.js";
import { get, hasToken, useToken } from "./api.js";
import { repaintCharts, showCosts } from "./charts.js";
import { clearControl, showControl } from "./control.js";
import { byId, fill, setText } from "./dom.js";
import { showLog, showRejections } from "./feeds.js";
import { clock } from "./format.js";
import { onGroupChosen, showGroups } from "./groups.js";
import { showHealth } from "./health.js";
import { clearLookup, lookUp, onQuestion } from "./lookup.js";
import { focusNode, leaveNetwork, onNodeChosen, refreshMap } from "./map.js";
import { showSavings } from "./savings.js";
import { repaintMap } from "./viewport.js";

const POLL_MS = 1000;
const REST_PER_WORK = 3;
const THEME_KEY = "castplan.theme";

const STATES = {
  live: ["Live"],
  empty: [
    "Live",
    "No networks yet",
    "A network appears here with its first event. Send some, or watch a simulated one.",
  ],
  restoring: ["Restoring", "Restoring the stored plans"],
  disconnected: [
    "Disconnected",
    "The daemon does not answer",
    "This page tries again every second.",
  ],
  locked: [
    "Locked",
    "This daemon needs its token",
    "Enter the value of CASTPLAN_TOKEN. It is kept in this tab only.",
  ],
  refused: ["Refused", "The daemon refuses this page"],
};

let chosen = {};
let onScreen = null;
let lastAnswered = null;
let log = [];

function readAddress() {
  chosen = { span: "recent", ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
  if (chosen.span !== "day") chosen.span = "recent";
  byId("span").value = chosen.span;
}

function choose(changes) {
  Object.assign(chosen, changes);
  const pairs = Object.entries(chosen).filter(([, value]) => value != null);
  history.replaceState(null, "", `#${new URLSearchParams(pairs)}`);
  refreshAll();
}

function enter(state, cause = "") {
  const [status, title = "", text = cause] = STATES[state];
  const frozen = state === "disconnected" && onScreen !== null;
  if (state !== "live" && !frozen) onScreen = null;
  document.body.dataset.state = state;
  document.body.classList.toggle("has-plan", onScreen !== null);
  document.title = onScreen ? `${onScreen} · castplan` : "castplan";
  byId("network-choice").hidden = onScreen === null;
  byId("token-form").hidden = state !== "locked";
  byId("notice-command").hidden = state !== "empty";
  byId("stale").hidden = !frozen;
  if (frozen)
    setText(byId("stale"), `${title}. This is the plan as of ${clock(lastAnswered)}. ${text}`);
  setText(byId("connection"), status);
  setText(
    byId("notice-title"),
    state === "locked" && hasToken() ? "That token was refused" : title,
  );
  setText(byId("notice-text"), text);
}

async function refreshOverview() {
  let overview;
  try {
    overview = await get("dashboard/overview", { network: chosen.network, span: chosen.span });
  } catch (error) {
    return enter({ 401: "locked", 403: "refused" }[error.status] ?? "disconnected", error.message);
  }
  const { networks, network, not_ready, kafka, rejections, lag } = overview;
  const reasons = not_ready.join("; ");
  const target = kafka ? "--kafka HOST:PORT" : `--url ${new URL(".", location).href.slice(0, -1)}`;
  lastAnswered = Date.now() / 1000;
  setText(byId("notice-command"), `castplan send events.jsonl ${target}\ncastplan demo ${target}`);
  document.body.classList.toggle("has-rejections", rejections.total > 0);
  showRejections(rejections);
  if (!network)
    return reasons
      ? enter(
          "restoring",
          `Plans come back as they were, and nobody moves. The daemon says: ${reasons}.`,
        )
      : enter("empty");

  const switched = network.name !== onScreen;
  onScreen = network.name;
  chosen.network ??= onScreen;
  enter("live");
  if (reasons) setText(byId("connection"), `Not ready: ${reasons}`);
  fill(byId("network"), networks, (names) => names.map((name) => new Option(name)));
  if (switched || document.activeElement !== byId("network")) byId("network").value = onScreen;
  showHealth(network, lag);
  showCosts(network.history, network.latest, switched ? [] : log);
  if (switched) {
    showGroups({ total: 0, groups: [] });
    showSavings({});
    showLog((log = []));
    clearControl();
    leaveNetwork();
    clearLookup();
    focusNode(null);
    refreshAll();
  }
}

async function refreshChannels(network) {
  const channels = await get("dashboard/channels", { network });
  if (network !== onScreen) return;
  const names = channels.groups.map(({ group }) => group);
  const gone =
    !names.includes(chosen.group) && (chosen.group == null || names.length === channels.total);
  if (gone && (names.length || chosen.group != null)) choose({ group: names[0] });
  showSavings(channels);
  showGroups(channels, chosen.group);
}

async function refreshControl(network) {
  const control = await get("dashboard/control", { network });
  if (network !== onScreen) return;
  showControl(control);
  showLog((log = control.log));
}

// Runs `work` every second, or less often if it is slow, and returns a way to run it now.
function repeat(work) {
  let [wake, hurried] = [() => {}, false];
  (async () => {
    for (;;) {
      const started = performance.now();
      hurried = false;
      if (!document.hidden) await work();
      const rest = Math.max(POLL_MS, REST_PER_WORK * (performance.now() - started));
      if (!hurried)
        await new Promise((resolve) => setTimeout((wake = resolve), Math.min(rest, 10 * POLL_MS)));
    }
  })();
  return () => {
    hurried = true;
    wake();
  };
}

// The overview reports a lost connection or network, so a panel only has to try again.
const forShownNetwork = (refresh) => async () => {
  if (document.body.dataset.state === "live") await refresh(onScreen).catch(console.warn);
};

function ask(kind, id) {
  lookUp(onScreen, kind, id);
  focusNode(kind === "node" ? id : null);
  if (kind === "group") choose({ group: id });
}

function applyTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const theme = localStorage.getItem(THEME_KEY) ?? system;
  document.documentElement.dataset.theme = theme;
  setText(byId("theme"), theme === "dark" ? "Light theme" : "Dark theme");
  repaintCharts();
  repaintMap();
}

readAddress();
applyTheme();
const loops = [
  repeat(() => refreshOverview().catch(reportError)),
  repeat(forShownNetwork(refreshControl)),
  repeat(forShownNetwork(refreshChannels)),
  repeat(forShownNetwork((network) => refreshMap(network, chosen.group))),
];

function refreshAll() {
  for (const pollNow of loops) pollNow();
}

onActed(refreshAll);
onQuestion(ask);
onGroupChosen((group) => ask("group", group));
onNodeChosen((node) => ask("node", node));
byId("network").onchange = ({ target }) => choose({ network: target.value, group: null });
byId("span").onchange = ({ target }) => choose({ span: target.value });
byId("theme").onclick = () => {
  localStorage.setItem(
    THEME_KEY,
    document.documentElement.dataset.theme === "dark" ? "light" : "dark",
  );
  applyTheme();
};
byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  useToken(byId("token").value.trim());
  event.target.reset();
  refreshAll();
};
matchMedia("(prefers-color-scheme: dark)").onchange = applyTheme;
document.onvisibilitychange = refreshAll;
onhashchange = () => {
  readAddress();
  refreshAll();
};
