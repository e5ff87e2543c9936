// A passkey button gets its options from the node, asks the browser, and posts its own form with the answer.

async function answer(button) {
  const { form, dataset } = button;
  const body = new URLSearchParams(new FormData(form));
  body.set("passkey", dataset.passkey);
  const response = await fetch("/auth/passkey-options", { method: "POST", body });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.detail);

  const credential = reply.options.user
    ? await navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(reply.options) })
    : await navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(reply.options) });
  for (const [name, value] of [["transaction", reply.transaction_id], ["answer", JSON.stringify(credential)]]) {
    form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  }
  form.submit();
}

for (const button of document.querySelectorAll("[data-passkey]")) {
  button.hidden = !window.PublicKeyCredential?.parseRequestOptionsFromJSON;
  button.addEventListener("click", () =>
    answer(button).catch((error) => {
      const text = error.name === "NotAllowedError" ? "No passkey was given." : error.message;
      Object.assign(document.getElementById("problem"), { textContent: text, hidden: false });
    }),
  );
}
