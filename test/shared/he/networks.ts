// The linear layers of two of the paper's networks.
import { dense } from "../../../shared/model/conv.ts";
import { square } from "./helpers.ts";

export const MINIONN_MNIST = [square(1, 16, 28, 5), square(16, 16, 12, 5), dense(256, 100), dense(100, 10)];

function residualStage(inputs, outputs, side, stride) {
  return [
    square(inputs, outputs, side, 3, { stride, pad: 1 }),
    square(inputs, outputs, side, 1, { stride }),
    ...Array(9).fill(square(outputs, outputs, side / stride, 3, { pad: 1 })),
  ];
}

/** With a 1x1 projection opening each stage. */
export const RESNET_32 = [
  square(3, 16, 32, 3, { pad: 1 }),
  ...residualStage(16, 16, 32, 1),
  ...residualStage(16, 32, 32, 2),
  ...residualStage(32, 64, 16, 2),
  dense(64, 100),
];
