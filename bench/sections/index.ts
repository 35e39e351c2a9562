import type { Section } from "../section.ts";
import { adapt } from "./adapt.ts";
import { clusters } from "./clusters.ts";
import { paillier, trained } from "./corpus.ts";
import { cost } from "./cost.ts";
import { edge } from "./edge.ts";
import { floor, kernels } from "./kernels.ts";
import { burst, growth, large, limits, sharesLimits } from "./limits.ts";
import { links, production } from "./links.ts";
import { networks, shares } from "./networks.ts";
import { overlap } from "./overlap.ts";
import { pictures } from "./pictures.ts";
import { profile } from "./profile.ts";
import { rounds } from "./rounds.ts";
import { rows } from "./rows.ts";
import { sequences } from "./sequences.ts";
import { start } from "./start.ts";
import { trees } from "./trees.ts";

export const SECTIONS: Record<string, Section> = {
  ...{ start, kernels, floor, networks, shares, profile, links, production, rounds, edge, trained, trees, paillier },
  ...{ rows, overlap, clusters, adapt, cost },
  ...{ limits, "shares-limits": sharesLimits, burst, growth, large, sequences },
  ...pictures,
};
