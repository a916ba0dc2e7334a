// The tab that suggests where to put sensors.

import { analysisTab } from "./analysis-tab.js";
import { button, fill, html, table } from "./dom.js";
import { rounded } from "./format.js";
import { showMarks } from "./marks.js";
import { reveal } from "./navigation.js";
import { keepSetting, on, setting } from "./store.js";

export function addPlacesTab() {
  let isWanted = false; // the search is too long to follow each edit
  const count = html("input", { type: "number", min: 1, placeholder: "fewest", "aria-label": "Places" });
  const suggest = () => {
    isWanted = true;
    keepSetting("places", { count: count.value });
    refresh(true);
  };
  const refresh = analysisTab("Sensors", "places", {
    controls: [html("label", {}, "Places", count), button("Suggest", suggest, { class: "primary" })],
    parameters: () => ({ settings: setting("places", {}) }),
    lacking: () => !isWanted && "Suggest finds the places at which sensors tell most about the states.",
    outdated: () => (isWanted = false),
    show(body, { places }) {
      const marks = places.map(([path], index) => ({ path, lines: [`sensor ${index + 1}`], glow: 1 }));
      showMarks("places", "Suggested places for sensors", marks, { tone: "share" });
      const rows = places.map(([place, error, channels], index) => [
        button(`${index + 1}. ${place}`, () => reveal(place)),
        rounded(error, 3),
        channels.join(", "),
      ]);
      fill(body, html("div.scroll", {}, table(["Place", "Error with those so far", "Channels"], rows)));
    },
  });
  count.addEventListener("keydown", (event) => event.key === "Enter" && suggest());
  on("opened", () => (count.value = setting("places", {}).count ?? ""));
}
