// What the page says differently for each mask holder. All of it holds for both engines.
import type { ModelInfo } from "../client/browser.ts";

export interface Wording {
  /** Who could take the mask off what was sent. */
  mask: string;
  /** In place of the clusters, until there is an answer. */
  layers: string;
  phases: string;
  /** Who could read the input by working together. docs/security.md has the table. */
  coalitions: string;
}

const PAIR = "a cluster's garbler and evaluator pool what they know";

export const WORDINGS: Record<ModelInfo["masks"], Wording> = {
  client: {
    mask: "Only this browser knows the mask.",
    layers: "The model's layers are spread over clusters of servers. Those that answer you will appear here.",
    phases:
      "The servers stock single-use material ahead of time, and this browser prepares a ticket from it. Only the " +
      "online phase needs your input, and it spends the ticket.",
    coalitions: PAIR,
  },
  edge: {
    mask: "Its key went along, sealed so that only the evaluator can open it.",
    layers: "Clusters of servers run this model. You are not told what its layers are.",
    phases: "The servers do all the preparing ahead of time, so an answer takes this browser one request.",
    coalitions: `${PAIR}, or the cloud does so with an evaluator and one of its cluster's compute servers`,
  },
};

const UNPINNED = " This page takes the cloud's word for who the servers are, so a dishonest cloud could play them all.";

export const trustIn = ({ coalitions }: Wording, pinned: boolean): string =>
  `Your input and the answer stay hidden unless ${coalitions}.${pinned ? "" : UNPINNED}`;
