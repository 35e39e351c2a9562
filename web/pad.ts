// A drawing pad for models that take small grey pictures, for a pointer or the keyboard.
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { ImageShape, Picture } from "../shared/model/picture.ts";
import { byId } from "./dom.ts";

const SIDE = 280;
const PEN_WIDTH = 24;
const STEP = 14;
const ARROWS: Record<string, Point> = {
  ArrowLeft: [-STEP, 0],
  ArrowRight: [STEP, 0],
  ArrowUp: [0, -STEP],
  ArrowDown: [0, STEP],
};

type Point = [x: number, y: number];

/** Sets the pad up for a model, and gives a function that reads the drawing. Like a field, it fires `input` events. */
export function openPad(shape: ImageShape, lightOnDark: boolean): () => Picture {
  const [pad, dark] = [byId<HTMLCanvasElement>("pad"), byId<HTMLInputElement>("dark")];
  const zoom = Math.round(SIDE / Math.max(shape.width, shape.height));
  const [width, height] = [zoom * shape.width, zoom * shape.height];
  const context = Object.assign(pad, { width, height }).getContext("2d") as CanvasRenderingContext2D;
  let strokes: Point[][] = [];
  let pen: Point = [width / 2, height / 2];
  let down = false;
  const changed = (): boolean => pad.dispatchEvent(new Event("input", { bubbles: true }));

  function paint(withCursor = pad.matches(":focus-visible")): void {
    const [fillStyle, strokeStyle] = dark.checked ? ["#000", "#fff"] : ["#fff", "#000"];
    Object.assign(context, { fillStyle, strokeStyle, lineWidth: PEN_WIDTH, lineCap: "round", lineJoin: "round" });
    context.fillRect(0, 0, width, height);
    context.beginPath();
    for (const stroke of strokes) {
      context.moveTo(...stroke[0]);
      for (const point of stroke) context.lineTo(...point);
    }
    context.stroke();
    if (!withCursor) return;
    Object.assign(context, { strokeStyle: "#1a9c86", lineWidth: down ? 6 : 3 });
    context.beginPath();
    context.arc(...pen, PEN_WIDTH / 2, 0, 2 * Math.PI);
    context.stroke();
  }

  function move([x, y]: Point, lowered = down): void {
    pen = [Math.min(width, Math.max(0, x)), Math.min(height, Math.max(0, y))];
    // A line of no length is not painted, and a tap should leave a dot.
    if (lowered && !down) strokes.push([[pen[0] + 0.01, pen[1]]]);
    if (lowered) strokes.at(-1)?.push(pen);
    down = lowered;
    paint();
    if (lowered) changed();
  }

  const under = ({ offsetX, offsetY }: PointerEvent): Point => [
    (offsetX * width) / pad.clientWidth,
    (offsetY * height) / pad.clientHeight,
  ];
  pad.onpointerdown = (event) => {
    pad.setPointerCapture(event.pointerId);
    down = false;
    move(under(event), true);
  };
  pad.onpointermove = (event) => pad.hasPointerCapture(event.pointerId) && move(under(event));
  pad.onlostpointercapture = pad.onblur = () => move(pen, false);
  pad.onfocus = dark.onchange = () => paint();
  pad.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    if (arrow) move([pen[0] + arrow[0], pen[1] + arrow[1]]);
    else if (event.key === " ") move(pen, !down);
    else return;
    event.preventDefault();
  };
  byId("clear").onclick = () => {
    strokes = [];
    move(pen, false);
    changed();
  };

  // With this role, screen readers pass the arrow keys on to the pad.
  pad.role = "application";
  dark.checked = lightOnDark;
  paint();
  return () => {
    if (strokes.length === 0) throw new PrivateMdiError("bad-input", "draw something first");
    paint(false);
    return { width, height, rgba: context.getImageData(0, 0, width, height).data };
  };
}
