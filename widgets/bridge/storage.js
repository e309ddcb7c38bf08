// Keeps a text for storage.py in this browser, and hands it back whenever the key changes.

function render({ model }) {
  const nameOf = (key) => `pitchnodes-${key}`;
  const answer = () => {
    const key = model.get("key");
    let text = null;
    try {
      text = localStorage.getItem(nameOf(key));
    } catch {
      // The browser allows no storage; the first edit says so.
    }
    if (key) model.send({ key, text });
  };
  const store = ({ key, text }) => {
    try {
      localStorage.setItem(nameOf(key), text);
    } catch (error) {
      model.send({ error: `this browser refuses to store them (${error.name})` });
    }
  };
  model.on("change:key", answer);
  model.on("msg:custom", store);
  answer();
}

export default { render };
