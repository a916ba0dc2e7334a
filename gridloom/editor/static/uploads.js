// Files that are dropped on the page. They go to the workspace, and are opened as a network or as a recording.

import { base64, call } from "./api.js";
import { byId, html } from "./dom.js";
import { open } from "./files.js";
import { stoppable } from "./work.js";

const PIECE = 3 * 2 ** 20; // bytes; small enough for a smooth bar
const NETWORK = /\.(raw|m|json)$/i; // tables are nearly always recordings; Open reads a network's
let openRecording;

export const takeRecordings = (taker) => (openRecording = taker);

/** The folder and paths that they now have, or null if that was stopped. */
const upload = (files) =>
  stoppable("Copying", async (show, signal) => {
    const batch = crypto.randomUUID();
    const total = files.reduce((sum, file) => sum + file.size, 0);
    let [sent, keep] = [0, false];
    try {
      for (const file of files) {
        for (let offset = 0; !signal.aborted && (offset === 0 || offset < file.size); offset += PIECE) {
          const piece = file.slice(offset, offset + PIECE);
          await call("upload", { batch, name: file.name, offset, content: await base64(piece, file.name) });
          sent += piece.size;
          if (sent < total) show(`Copying ${file.name}`, sent / total);
        }
      }
      keep = !signal.aborted;
    } finally {
      if (!keep) await call("uploaded", { batch, keep });
    }
    return keep ? call("uploaded", { batch }) : null;
  });

async function take(files) {
  const stored = files.length > 0 && (await upload(files));
  if (!stored) return;
  const ending = (pattern) => stored.files.filter((path) => pattern.test(path));
  const [[network], [dyr], [map]] = [NETWORK, /\.dyr$/i, /\.toml$/i].map(ending);
  const data = stored.files.filter((path) => ![network, dyr, map].includes(path));
  if (dyr && !network) throw new Error("Drop a .dyr file together with its .raw file.");
  if (map && !data.length) throw new Error("Drop a channel map together with its recording.");
  if (network) await open(network, dyr);
  if (!data.length) return;
  // A COMTRADE record is several files of one stem, which its .cfg leads to. Other files are read as one folder.
  const isOneRecord = ending(/\.cfg$/i).length === 1;
  const source = data.length === 1 ? data[0] : isOneRecord ? ending(/\.cfg$/i)[0] : stored.folder;
  await openRecording(source, map ? `columns=${JSON.stringify(map)}` : "");
}

export function chooseUpload() {
  const input = html("input", { type: "file", multiple: true, onchange: () => take([...input.files]) });
  input.click();
}

const hasFiles = (event) => event.dataTransfer.types.includes("Files");

window.addEventListener("dragover", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  byId("drop").hidden = false;
});
byId("drop").addEventListener("dragleave", () => (byId("drop").hidden = true));
window.addEventListener("drop", (event) => {
  byId("drop").hidden = true;
  if (!hasFiles(event)) return;
  event.preventDefault();
  take([...event.dataTransfer.files]);
});
