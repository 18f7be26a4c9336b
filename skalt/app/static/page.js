// The page works without this. It spares a few clicks, and shows progress without reloading.
"use strict";

const address = new URL(location.href);
if (address.searchParams.has("token")) {
  address.searchParams.delete("token"); // the cookie holds it now
  history.replaceState(null, "", address);
}

document.querySelector(".problem[tabindex]")?.focus();

for (const input of document.querySelectorAll("input[type=file]")) {
  input.addEventListener("change", () => {
    const most = Number(document.body.dataset.mostBytes);
    const large = [...input.files].find((file) => file.size > most);
    input.parentElement.querySelector(".too-large")?.remove();
    if (large) {
      const message = Object.assign(document.createElement("p"), { className: "problem too-large", role: "alert" });
      message.textContent = `${large.name} is too large: the limit is ${most / 1e6} MB. Save the table alone, as CSV.`;
      input.value = "";
      input.after(message);
    } else if ("sends" in input.dataset && input.files.length) {
      input.form.requestSubmit(input.form.querySelector("button[value=read]"));
    }
  });
}

// Back may restore a file that was sent already, and it must not be sent again.
addEventListener("pageshow", () => {
  for (const input of document.querySelectorAll("input[data-sends]")) input.value = "";
});

async function follow(box) {
  const doing = box.querySelector("#doing");
  const bar = box.querySelector("progress");
  for (;;) {
    let state;
    try {
      state = await (await fetch(box.dataset.progress)).json();
    } catch {
      doing.textContent = "skalt no longer answers. It may have been closed.";
      return;
    }
    if (state.has_ended) break;
    if (doing.textContent !== state.words) doing.textContent = state.words;
    if (state.share === null) bar.removeAttribute("value");
    else bar.value = state.share;
    box.querySelector("#seconds").textContent = state.seconds;
    box.querySelector("#others").hidden = !state.is_waiting;
  }
  if ("file" in box.dataset) box.replaceChildren(Object.assign(doing, { textContent: "Your file is ready." }));
  location.reload();
}

const working = document.querySelector("#working");
if (working) follow(working);
