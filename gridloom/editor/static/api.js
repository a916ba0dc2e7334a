// Calls to the server. The page's address holds the token, so relative ones do too.

import { toast } from "./notices.js";
import { emit, state } from "./store.js";

export async function call(name, parameters = {}) {
  let response, answer;
  try {
    const headers = { "Content-Type": "application/json" };
    response = await fetch(`api/${name}`, { method: "POST", headers, body: JSON.stringify(parameters) });
    answer = await response.json();
  } catch {
    setOnline(false);
    throw new Error("The server does not answer. Start gridloom edit again in the same folder.");
  }
  setOnline(true);
  if (!response.ok) throw new Error(answer.error);
  if (name !== "check") for (const note of answer.notes) toast(note, "warning");
  return answer;
}

function setOnline(online) {
  if (state.online === online) return;
  state.online = online;
  emit("connection");
}

/** Bytes as a call carries them. */
export async function base64(blob, name = "the picture") {
  const reader = new FileReader();
  reader.readAsDataURL(blob);
  await new Promise((resolve) => reader.addEventListener("loadend", resolve));
  if (reader.error) throw new Error(`Cannot read ${name}. If it is a folder, drop the files that are in it.`);
  return reader.result.split(",")[1] ?? "";
}
