import { discard } from "./ring.ts";

/** Freeing a smaller buffer would cost more time than its bytes are worth. */
const WORTH_FREEING = 4096;

/** The arrays that one piece of work makes on its way, to be freed together at its end. See `discard`. */
export class Scratch {
  #views: ArrayBufferView[] = [];

  add<View extends ArrayBufferView>(view: View): View {
    if (view.buffer.byteLength >= WORTH_FREEING) this.#views.push(view);
    return view;
  }

  addAll<View extends ArrayBufferView>(views: View[]): View[] {
    for (const view of views) this.add(view);
    return views;
  }

  free(): void {
    for (const view of this.#views.splice(0)) discard(view);
  }
}
