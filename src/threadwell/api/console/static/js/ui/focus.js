// A control that vanishes or is disabled would drop the focus, and the keyboard's place with it.

const isUsable = (element) =>
  element.isConnected && !element.disabled && !element.closest("[hidden]");

/** Hands a dropped focus to the nearest thing that was around the control and is still there. */
export function keepFocusWithin(root) {
  let lineage = [];
  let opener = []; // The lineage outside a dialog, which goes on from the dialog's own.
  root.addEventListener("focusin", (event) => {
    const path = event.composedPath().filter((each) => each !== root && each instanceof Element);
    if (!event.target.closest("dialog")) opener = path;
    lineage = opener === path ? path : [...path, ...opener];
  });
  root.addEventListener("pointerdown", () => (lineage = []));

  function restore() {
    const [control] = lineage;
    const isDropped = [control, document.body].includes(document.activeElement);
    if (!control || isUsable(control) || !isDropped) return;
    const heir = lineage.find((each) => root.contains(each) && isUsable(each));
    if (!heir) return;
    if (heir.tabIndex < 0) heir.tabIndex = -1;
    heir.focus({ preventScroll: true });
  }
  const changes = { subtree: true, childList: true, attributeFilter: ["hidden", "disabled"] };
  new MutationObserver(restore).observe(root, changes);
}
