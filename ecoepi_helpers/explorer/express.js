// Lets a widget answer while cells run.
//
// Widgets talk to the kernel on its shell channel, where their messages queue behind every cell of Run All. Subshells
// do not help: ipykernel 6 has none, JupyterLab 4.7 leaves them off, and ipykernel 7.4 hands a widget's messages to
// the shell that made it. But every ipykernel reads its control channel on a thread of its own, so our widgets, and
// no others, send there. charts.py has the other end. Where this cannot be set up, messages go the usual way.

// The class of a widget whose work is not safe beside a running cell, and the knock that queues as its messages do.
const QUEUED = "ecoepi-queued";

function controlMessage(kernel, content, metadata = {}, buffers = []) {
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const sender = { session: kernel.clientId, username: kernel.username, version: "5.3" };
  const header = { msg_id: id, msg_type: "comm_msg", date: new Date().toISOString(), ...sender };
  return { channel: "control", header, parent_header: {}, content, metadata, buffers };
}

/** Reroute the model of a widget, and those of its children, present and future. */
function reroute(widget, kernel) {
  const comm = widget.comm?.jsServicesComm;
  if (comm && kernel?.sendControlMessage && !widget.get("_dom_classes").includes(QUEUED)) {
    comm.send = (data, ...more) =>
      data.content === QUEUED
        ? Object.getPrototypeOf(comm).send.call(comm, data, ...more)
        : kernel.sendControlMessage(controlMessage(kernel, { comm_id: comm.commId, data }, ...more));
  }
  // A continuous slider reports its value as soon as it is drawn, and sends no more until that has been read. So a
  // slider becomes continuous only now, when its messages no longer queue.
  if (widget.name.endsWith("SliderModel")) widget.set("continuous_update", true);
  const descend = () => widget.get("children")?.forEach((child) => reroute(child, kernel));
  widget.off("change:children", null, reroute).on("change:children", descend, reroute);
  descend();
}

async function express(model) {
  const manager = model.widget_manager, root = model.get("root");
  if (root) reroute(await manager.get_model(root), model.get("express") ? manager.kernel : null);
}
