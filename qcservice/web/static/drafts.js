// Gives back what was written in a form that was refused, as when the sign-in had ended.
// It also keeps what was written in the page's other forms while one is sent.
// Readings and sample ids are not kept: by then they may belong to another step.
(() => {
  const WORDS = ["cause", "action", "comment", "reason", "text", "lot"];
  const person = document.getElementById("account")?.textContent;
  const target = (form) => form.getAttribute("action") ?? ""; // a field may be named "action"
  const fields = (form) => [...form.elements].filter((field) => WORDS.includes(field.name));
  const keep = (draft) => sessionStorage.setItem("draft", JSON.stringify(draft));

  document.addEventListener("submit", ({ target: form }) => {
    if (form.method !== "post" || target(form).startsWith("/bench")) return;
    const texts = Object.fromEntries(fields(form).map((field) => [field.name, field.value]));
    if (Object.values(texts).some(Boolean)) keep({ person, target: target(form), texts });
    const others = [...document.forms].filter((other) => other !== form).flatMap(fields);
    const typed = others.filter((field) => field.value !== field.defaultValue);
    const beside = typed.map((field) => [target(field.form), field.name, field.value]);
    sessionStorage.setItem("beside", JSON.stringify({ person, beside }));
  });

  const left = JSON.parse(sessionStorage.getItem("beside"));
  sessionStorage.removeItem("beside");
  for (const [action, name, text] of left && left.person === person ? left.beside : []) {
    const form = [...document.forms].find((one) => target(one) === action);
    const field = form && fields(form).find((one) => one.name === name);
    if (field) field.value = text;
  }

  const draft = JSON.parse(sessionStorage.getItem("draft"));
  if (!draft) return;
  if (document.querySelector("#unsent, #error")) return keep({ ...draft, refused: true });
  if (draft.refused && !person) return; // still signing in
  sessionStorage.removeItem("draft");
  const form = [...document.forms].find((one) => target(one) === draft.target);
  if (!(form && draft.refused && person === draft.person)) return;
  for (const field of fields(form)) field.value = draft.texts[field.name] ?? field.value;
  fields(form)[0]?.focus();
})();
