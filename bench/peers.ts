// Other systems' online time for one input, and their bytes over all links. The benchmark runs none of them.

/** By system, then by network. docs/benchmarks.md says how each was obtained, and what it leaves out. */
export const PEERS: Record<string, Record<string, string>> = {
  // Its Table II.
  "The paper": { "minionn-mnist": "90 ms", alexnet: "2.73 s", vgg16: "3.63 s" },
  // These two were built and timed on two idle Xeon cores, with a yardstick of 0.64 s. Falcon was at commit e11808c.
  Falcon: { "minionn-mnist-max": "61–82 ms, 1.56 MB", alexnet: "2.46–2.55 s, 61 MB", vgg16: "4.47–4.59 s, 162 MB" },
  HPMPC: {
    "minionn-mnist": "8–10 ms, 250 kB",
    resnet32: "150–160 ms, 7.3 MB",
    vgg16: "650–690 ms, 29 MB",
    resnet50: "2.7–2.8 s, 288 MB",
  },
};
