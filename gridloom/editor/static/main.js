// Starts the page. Most modules attach themselves when they are imported.

import { addEquationsTab, addPartitionTab } from "./analyses.js";
import { call } from "./api.js";
import { addBodeTab } from "./bode.js";
import { addEnlarger } from "./dock.js";
import { addEstimateTab } from "./estimate.js";
import { openFirst } from "./files.js";
import "./gestures.js";
import "./inspector.js";
import { addModesTab } from "./modes.js";
import { toast } from "./notices.js";
import { addPlacesTab } from "./places.js";
import { addProblemsTab } from "./problems.js";
import { addRecordingTab } from "./recording.js";
import { addScopeTab } from "./scope.js";
import { remember } from "./shapes.js";
import { state } from "./store.js";
import "./toolbar.js";

// A command that the server refuses ends here.
window.addEventListener("unhandledrejection", (event) => toast(event.reason?.message ?? String(event.reason), "error"));

addScopeTab();
addRecordingTab();
addEstimateTab();
addBodeTab();
addModesTab();
addPlacesTab();
addPartitionTab();
addEquationsTab();
addProblemsTab();
addEnlarger();
state.launch = await call("start");
for (const { entry, shape } of state.launch.palette) remember(entry, shape);
await openFirst();
document.body.classList.add("ready");
