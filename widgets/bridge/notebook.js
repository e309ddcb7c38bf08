// Replaces a view's still picture in JupyterLab's copy of the notebook; see live/stills.py.

function replaceStill(manager, { view, data }) {
  for (const { outputs } of manager?.context?.model?.cells ?? []) {
    for (let k = 0; k + 1 < (outputs?.length ?? 0); k++) {
      if (outputs.get(k).data["application/vnd.jupyter.widget-view+json"]?.model_id !== view) continue;
      const still = outputs.get(k + 1), same = Object.keys(data).every((kind) => still.data[kind] === data[kind]);
      if (still.type === "display_data" && !same) outputs.set(k + 1, { output_type: "display_data", data, metadata: {} });
    }
  }
}
