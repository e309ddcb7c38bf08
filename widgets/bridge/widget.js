// The end of each widget's module; see widget.py.

// anywidget gives a widget two seconds to start. On a busy page it can take longer, and is then drawn but never hears
// the kernel again. If that has happened, its messages are passed to the class above anywidget's instead.
async function initialize({ model }) {
  try {
    const nothing = new Promise((resolve) => setTimeout(resolve));
    const whole = await Promise.race([model.widget_manager.get_model(model.get("own_id")), nothing]);
    const handle = Object.getPrototypeOf(Object.getPrototypeOf(whole))._handle_comm_msg;
    whole._handle_comm_msg({ content: { data: {} } }).catch(() => {
      whole.comm.on_msg(handle.bind(whole));
      whole.comm.send({ method: "request_state" }, {});
    });
  } catch {
    // A host that is not Jupyter has no such limit.
  }
}

export default { initialize, render };
