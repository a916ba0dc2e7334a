// Choosing a file under the folder that the editor was started in.

import { call } from "./api.js";
import { button, fill, html } from "./dom.js";
import { field } from "./form.js";
import { dialog } from "./menu.js";

/** `submit` gets the path, and that of any dynamic data. `suffixes` limits the files that are listed. */
export function chooseFile({ title, verb, name = "", suffixes, withDynamics = false, recordings = false, submit }) {
  const list = html("div.files");
  const path = field({ name: "file", value: name });
  const dynamics = field({ name: "dyr", label: "dynamics", placeholder: "an optional .dyr file" });
  const input = path.querySelector("input");
  const browse = async (folder) => {
    const { folders, files } = await call("list", { folder: folder.join("/"), recordings }).catch(() => ({
      folders: [],
      files: [],
    }));
    const within = (each) => [...folder, each].join("/");
    const open = (next) => () => {
      input.value = [...next, input.value.split("/").at(-1)].join("/");
      browse(next);
    };
    const fileRow = (each) => {
      const target = /\.dyr$/i.test(each) ? dynamics.querySelector("input") : input;
      return button(each, () => (target.value = within(each)), { ondblclick: () => input.form.requestSubmit() });
    };
    const rows = [
      folder.length > 0 && button("..", open(folder.slice(0, -1)), { class: "folder" }),
      ...folders.map((each) => button(each, open([...folder, each]), { class: "folder" })),
      ...files
        .filter((each) => !suffixes || suffixes.some((suffix) => each.toLowerCase().endsWith(suffix)))
        .map(fileRow),
    ].filter(Boolean);
    fill(list, rows.length ? rows : html("p.empty", {}, "No such files here."));
  };
  browse(name.split("/").slice(0, -1));
  const done = dialog(title, [list, path, withDynamics && dynamics], verb, ({ file, dyr }) => {
    const chosen = file.trim().replace(/\/$/, ""); // a folder of tables is opened as a whole
    if (!chosen) throw new Error("Give a file's name.");
    return submit(suffixes && !/\.\w+$/.test(chosen) ? chosen + suffixes[0] : chosen, dyr?.trim() || null);
  });
  input.select();
  return done;
}
