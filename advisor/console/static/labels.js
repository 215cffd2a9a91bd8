// Finds each label a place where it covers no other.

const CELL = 100;
const GAP = 2;
const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

export function textWidth(text, size = 12, weight = 400) {
  const key = `${size} ${weight} ${text}`;
  if (!widths.has(key)) {
    if (widths.size > 5000) widths.clear();
    ruler.font = `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`;
    widths.set(key, Math.ceil(ruler.measureText(text.replace(/\d/g, "0")).width));
  }
  return widths.get(key);
}

export class Labels {
  #cells = new Map();

  /** Labels stay within `bounds`, [left, top, right, bottom]. */
  constructor(bounds) {
    this.bounds = bounds;
  }

  /**
   * The first of the `corners` (top left) at which a box fits, which is then taken; or null. It
   * also keeps clear of what the `others` have taken.
   */
  place(width, height, corners, others = []) {
    const [left, , right] = this.bounds;
    for (const [wanted, y] of corners) {
      const x = Math.max(Math.min(wanted, right - width), left);
      const box = [x, y, x + width, y + height];
      if (!this.holds(box) || ![this, ...others].every((each) => each.isFree(box))) continue;
      this.take(box);
      return [x, y];
    }
    return null;
  }

  holds([left, top, right, bottom]) {
    const { bounds } = this;
    return left >= bounds[0] && top >= bounds[1] && right <= bounds[2] && bottom <= bounds[3];
  }

  take(box) {
    for (const cell of cellsOf(box)) {
      if (!this.#cells.has(cell)) this.#cells.set(cell, []);
      this.#cells.get(cell).push(box);
    }
  }

  isFree(box) {
    const covers = ([left, top, right, bottom]) =>
      left < box[2] + GAP && box[0] < right + GAP && top < box[3] && box[1] < bottom;
    return cellsOf(box).every((cell) => !this.#cells.get(cell)?.some(covers));
  }
}

function cellsOf([left, top, right, bottom]) {
  const cells = [];
  for (let x = Math.floor((left - GAP) / CELL); x * CELL <= right + GAP; x++) {
    for (let y = Math.floor(top / CELL); y * CELL <= bottom; y++) cells.push(x * 4096 + y);
  }
  return cells;
}
