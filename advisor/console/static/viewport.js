// Zoom and pan for a picture: by wheel, drag, two fingers, buttons and keys.

import { clamp } from "./curves.js";
import { h, onKeys } from "./dom.js";
import { scheduled } from "./frame.js";

const STEP = 1.5;
const DRAG_PX = 5;
/** What is revealed takes up at most this share of the view. */
const REVEALED = 0.8;

export class Viewport {
  /** 1 shows all. */
  #zoom = 1;
  /** The point of the picture that is in the middle of the view. */
  #middle = [0, 0];
  #pointers = new Map();
  #isDrag = false;

  /**
   * `picture` gives its `extent` across and down in its own units, and the `margin` round it in
   * pixels. `scales(fits, zoom)` gives the pixels to a unit each way, from those that would just
   * fit, and `closest` is the most across. `focus()` is the point that keys and buttons zoom
   * about, and `paint()` is called when the view has changed.
   */
  constructor(element, picture) {
    Object.assign(this, { element, picture, size: [0, 0] });
    this.changed = scheduled(() => picture.paint());
    new ResizeObserver(() => {
      this.size = [element.clientWidth, element.clientHeight];
      this.#settle();
    }).observe(element);
    this.#listen();
  }

  get scales() {
    return this.picture.scales(this.#fits, this.#zoom);
  }

  /** What is in view, in pixels of the picture: [left, top, right, bottom]. */
  get box() {
    const [left, top] = this.scales.map((scale, axis) =>
      Math.round(this.#middle[axis] * scale - this.size[axis] / 2),
    );
    return [left, top, left + this.size[0], top + this.size[1]];
  }

  /** The point of the view that stays put is given from its middle. */
  zoom(factor, about = this.picture.focus()) {
    const before = this.scales;
    this.#zoom = clamp(this.#zoom * factor, 1, this.#mostZoom);
    const after = this.scales;
    this.#middle = this.#middle.map((at, i) => at + about[i] / before[i] - about[i] / after[i]);
    this.#settle();
  }

  pan(...pixels) {
    const { scales } = this;
    this.#middle = this.#middle.map((at, axis) => at + pixels[axis] / scales[axis]);
    this.#settle();
  }

  /** Centres a box of the picture, zooming in to the `least` scales or out until it fits. */
  reveal(box, least) {
    if (!this.size[0]) return;
    const spans = [box[2] - box[0], box[3] - box[1]];
    const isTooFar = () => this.scales.some((scale, axis) => scale < least[axis]);
    const isTooNear = () => this.scales.some((s, i) => s * spans[i] > REVEALED * this.size[i]);
    while (isTooFar() && this.#zoom < this.#mostZoom) this.zoom(1.1, [0, 0]);
    while (isTooNear() && this.#zoom > 1) this.zoom(1 / 1.1, [0, 0]);
    this.#middle = [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
    this.#settle();
  }

  /** `name` says what they act on. */
  buttons(name) {
    const button = (text, title, factor) =>
      h("button", { title, "aria-label": title, onclick: () => this.zoom(factor) }, text);
    return [
      button("−", `Zoom the ${name} out`, 1 / STEP),
      button("+", `Zoom the ${name} in`, STEP),
      button("All", `All of the ${name}`, 0),
    ];
  }

  get #fits() {
    const { extent, margin } = this.picture;
    return extent.map((span, i) => Math.max(this.size[i] - 2 * margin[i], 1) / Math.max(span, 1));
  }

  get #mostZoom() {
    return Math.max(this.picture.closest / this.picture.scales(this.#fits, 1)[0], STEP ** 2);
  }

  /** The view may lie wherever zooming in on some point of the picture could have taken it. */
  #settle() {
    const fitted = this.picture.scales(this.#fits, 1);
    this.#middle = this.scales.map((scale, axis) => {
      const all = this.picture.extent[axis];
      const least = (all / 2) * (fitted[axis] / scale);
      return clamp(this.#middle[axis], least, all - least);
    });
    // While all is shown, a finger that moves up or down scrolls the page.
    this.element.style.touchAction = this.#zoom > 1 ? "none" : "pan-y";
    this.changed();
  }

  #fromMiddle({ clientX, clientY }) {
    const { left, top, width, height } = this.element.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }

  #listen() {
    const { element } = this;
    const wheel = (event) => {
      event.preventDefault();
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) return this.pan(event.deltaX, 0);
      this.zoom(Math.exp(-clamp(event.deltaY, -100, 100) / 400), this.#fromMiddle(event));
    };
    element.addEventListener("wheel", wheel, { passive: false });
    element.onpointerdown = (event) => {
      if (event.isPrimary) this.#pointers.clear();
      if (event.button === 0) this.#pointers.set(event.pointerId, this.#fromMiddle(event));
      this.#isDrag = this.#pointers.size > 1;
    };
    element.onpointermove = (event) => this.#move(event);
    element.onpointerup = element.onpointercancel = (event) =>
      this.#pointers.delete(event.pointerId);
    element.addEventListener("click", (event) => this.#isDrag && event.stopPropagation(), true);
    const keys = {
      ArrowLeft: () => this.pan(-this.size[0] / 10, 0),
      ArrowRight: () => this.pan(this.size[0] / 10, 0),
      ArrowUp: () => this.pan(0, -this.size[1] / 5),
      ArrowDown: () => this.pan(0, this.size[1] / 5),
      "+": () => this.zoom(STEP),
      "-": () => this.zoom(1 / STEP),
      Home: () => this.zoom(0),
    };
    onKeys(element, keys);
  }

  #move(event) {
    const { pointerId, buttons } = event;
    const from = this.#pointers.get(pointerId);
    if (!from || !buttons) return;
    const to = this.#fromMiddle(event);
    this.#isDrag ||= apart(from, to) > DRAG_PX;
    if (!this.#isDrag) return;
    this.element.setPointerCapture(pointerId);
    this.#pointers.set(pointerId, to);
    const other = [...this.#pointers.values()].find((at) => at !== to);
    if (other) this.zoom(apart(to, other) / Math.max(apart(from, other), 1), other);
    else this.pan(from[0] - to[0], from[1] - to[1]);
  }
}

const apart = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
