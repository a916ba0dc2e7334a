// Starts the page. Most modules attach themselves when they are imported.

import { addAnalysisTabs } from "./analyses.js";
import { call } from "./api.js";
import { openFirst } from "./files.js";
import "./gestures.js";
import "./inspector.js";
import { toast } from "./notices.js";
import { addProblemsTab } from "./problems.js";
import "./scope.js";
import { remember } from "./shapes.js";
import { state } from "./store.js";
import "./toolbar.js";

// A command that the server refuses ends here.
window.addEventListener("unhandledrejection", (event) => toast(event.reason?.message ?? String(event.reason), "error"));

addAnalysisTabs();
addProblemsTab();
state.launch = await call("start");
for (const { entry, shape } of state.launch.palette) remember(entry, shape);
await openFirst();
document.body.classList.add("ready");
