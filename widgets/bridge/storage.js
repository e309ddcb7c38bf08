// Keeps texts for storage.py in this browser, and hands back those whose names begin with one of its prefixes.

const HEAD = "pitchnodes-";

function render({ model }) {
  const answer = () => {
    const prefixes = model.get("prefixes"), texts = {};
    try {
      for (const key of Object.keys(localStorage)) {
        if (prefixes.some((prefix) => key.startsWith(HEAD + prefix))) texts[key.slice(HEAD.length)] = localStorage.getItem(key);
      }
    } catch {
      // The browser allows no storage; the first edit says so.
    }
    if (prefixes.length) model.send({ prefixes, texts });
  };
  const store = ({ name, text, superseded }) => {
    try {
      localStorage.setItem(HEAD + name, text);
      for (const [old, contents] of Object.entries(superseded)) {
        if (localStorage.getItem(HEAD + old) === contents) localStorage.removeItem(HEAD + old);
      }
    } catch (error) {
      model.send({ error: `this browser refuses to store them (${error.name})` });
    }
  };
  model.on("change:prefixes", answer);
  model.on("msg:custom", store);
  answer();
}
