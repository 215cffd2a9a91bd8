// Where a track runs in a picture.

import { clamp, firstAt } from "./curves.js";

/** The console rounds metres to a tenth. */
const ROUNDING_M = 0.06;
const [STEP_PX, MOST_STEPS] = [8, 60];

/** [left, top, right, bottom] round some points. */
export function boxOf(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    [box[0], box[1]] = [Math.min(box[0], x), Math.min(box[1], y)];
    [box[2], box[3]] = [Math.max(box[2], x), Math.max(box[3], y)];
  }
  return box;
}

/** Boxes that cover a line. A sloping part is a flight of small ones. */
export function boxesAlong(points) {
  return points.slice(1).flatMap(([x, y], index) => {
    const [dx, dy] = [points[index][0] - x, points[index][1] - y];
    const length = clamp(Math.ceil(Math.min(Math.abs(dx), Math.abs(dy)) / STEP_PX), 1, MOST_STEPS);
    const at = (step) => [x + (dx * step) / length, y + (dy * step) / length];
    return Array.from({ length }, (_, step) => boxOf([at(step), at(step + 1)]));
  });
}

export class Course {
  /** Each mark is [metres, x, y]. A turnout in the diagram takes up no metres. */
  constructor(marks) {
    this.marks = marks;
    this.length = marks.at(-1)[0];
    this.points = marks.map(([, x, y]) => [x, y]);
    this.box = boxOf(this.points);
  }

  reversed() {
    return new Course(this.marks.map(([metres, x, y]) => [this.length - metres, x, y]).reverse());
  }

  /** In pixels, without the marks that would lie on the one before. */
  scaled([across, down]) {
    const kept = [];
    for (const [metres, x, y] of this.marks) {
      const [mark, last] = [[metres, x * across, y * down], kept.at(-1)];
      const isInner = metres > 0 && metres < this.length;
      if (!isInner || Math.hypot(mark[1] - last[1], mark[2] - last[2]) > 2) kept.push(mark);
    }
    return new Course(kept);
  }

  /** [x, y, heading], with the heading in degrees clockwise from the right. */
  at(metres) {
    const { marks } = this;
    let index = Math.max(firstAt(marks, Math.min(metres, this.length)), 1);
    while (marks[index][0] === marks[index - 1][0] && index < marks.length - 1) index++;
    const [[from, x, y], [to, nextX, nextY]] = [marks[index - 1], marks[index]];
    const [dx, dy, share] = [nextX - x, nextY - y, clamp((metres - from) / (to - from) || 0, 0, 1)];
    return [x + share * dx, y + share * dy, (Math.atan2(dy, dx) * 180) / Math.PI];
  }

  /** The points of a piece, with the turnout at any end of the track that it reaches. */
  piece(from, to) {
    const [isFirst, isLast] = [from < ROUNDING_M, to > this.length - ROUNDING_M];
    const isIn = (metres) => (isFirst || metres > from) && (isLast || metres < to);
    const points = this.points.filter((_, index) => isIn(this.marks[index][0]));
    return [...(isFirst ? [] : [this.at(from)]), ...points, ...(isLast ? [] : [this.at(to)])];
  }
}
