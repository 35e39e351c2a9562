// The networks of the paper's evaluation, by the layer lists in the sources of Delphi and Falcon.
// The weights are seeded, not trained: time, bytes and memory do not depend on them.
import { Layers, type Network, type Tensor } from "./layers.ts";

/** Calibrating a large network is slow, and a few samples are enough for weights like these. */
const [MANY_SAMPLES, FEW_SAMPLES] = [16, 2];

/** MiniONN's Figure 12 with mean pools, as in Delphi and the paper. */
function minionnMnist(): Network {
  const net = new Layers("minionn-mnist", [1, 28, 28]);
  const block = (x: Tensor): Tensor => net.pool(net.relu(net.conv(x, 16, 5, { padded: false })), "AveragePool");
  return net.finish(net.dense(net.relu(net.dense(block(block(net.input)), 100)), 10), MANY_SAMPLES);
}

/** MiniONN's Figure 12 with max pools, as in Falcon. */
function minionnMnistMax(): Network {
  const net = new Layers("minionn-mnist-max", [1, 28, 28]);
  const block = (x: Tensor): Tensor => net.relu(net.pool(net.conv(x, 16, 5, { padded: false }), "MaxPool"));
  return net.finish(net.relu(net.dense(net.relu(net.dense(block(block(net.input)), 100)), 10)), MANY_SAMPLES);
}

/** MiniONN's Figure 13. */
function minionnCifar(): Network {
  const net = new Layers("minionn-cifar", [3, 32, 32]);
  const conv = (x: Tensor, channels = 64, kernel = 3): Tensor => net.relu(net.conv(x, channels, kernel));
  const block = (x: Tensor): Tensor => net.pool(conv(conv(x)), "AveragePool");
  const x = conv(conv(conv(block(block(net.input))), 64, 1), 16, 1);
  return net.finish(net.dense(x, 10), MANY_SAMPLES);
}

/** For CIFAR-100, with the shortcuts and projections of the Keras model that Delphi trains. */
function resnet32(): Network {
  const net = new Layers("resnet32", [3, 32, 32]);
  let x = net.relu(net.batchNorm(net.conv(net.input, 16, 3)));
  for (const channels of [16, 32, 64]) {
    for (let block = 0; block < 5; block++) {
      const stride = block === 0 && channels > 16 ? 2 : 1;
      const shortcut = block === 0 ? net.batchNorm(net.conv(x, channels, 1, { stride }), 0.7) : x;
      const inner = net.relu(net.batchNorm(net.conv(x, channels, 3, { stride })));
      x = net.relu(net.add(net.batchNorm(net.conv(inner, channels, 3), 0.25), shortcut));
    }
  }
  return net.finish(net.dense(net.pool(x, "AveragePool", 8), 100), MANY_SAMPLES);
}

/** Falcon's, for Tiny ImageNet, with ordinary inference-time batch normalisation. */
function alexnet(): Network {
  const net = new Layers("alexnet", [3, 56, 56]);
  const pooled = (x: Tensor): Tensor => net.relu(net.pool(x, "MaxPool"));
  let x = net.batchNorm(pooled(net.conv(net.conv(net.input, 64, 7), 64, 5)), 0.4);
  x = net.batchNorm(pooled(net.conv(x, 128, 5)), 0.7);
  x = pooled(net.conv(net.conv(x, 256, 3), 256, 3));
  for (const width of [1024, 1024, 200]) x = net.relu(net.dense(x, width));
  return net.finish(x, FEW_SAMPLES);
}

/** Falcon's, for Tiny ImageNet. */
function vgg16(): Network {
  const net = new Layers("vgg16", [3, 64, 64]);
  let x = net.input;
  for (const [stage, channels] of [64, 128, 256, 512, 512].entries()) {
    for (let left = stage < 2 ? 1 : 2; left > 0; left--) x = net.relu(net.conv(x, channels, 3));
    x = net.relu(net.pool(net.conv(x, channels, 3), "MaxPool"));
  }
  for (const width of [2048, 2048, 200]) x = net.relu(net.dense(x, width));
  return net.finish(x, FEW_SAMPLES);
}

/** Sandler et al. (2018), Table 2. */
function mobilenetV2(): Network {
  const net = new Layers("mobilenet-v2", [3, 224, 224]);
  const conv = (...how: Parameters<Layers["conv"]>): Tensor => net.relu6(net.batchNorm(net.conv(...how)));
  let x = conv(net.input, 32, 3, { stride: 2 });
  for (const [expansion, channels, blocks, firstStride] of [
    [1, 16, 1, 1],
    [6, 24, 2, 2],
    [6, 32, 3, 2],
    [6, 64, 4, 2],
    [6, 96, 3, 1],
    [6, 160, 3, 2],
    [6, 320, 1, 1],
  ]) {
    for (let block = 0; block < blocks; block++) {
      const [groups, stride] = [expansion * x.shape[0], block ? 1 : firstStride];
      const inner = conv(expansion > 1 ? conv(x, groups, 1) : x, groups, 3, { stride, groups });
      const projected = net.batchNorm(net.conv(inner, channels, 1), block ? 0.35 : 0.7);
      x = block ? net.add(projected, x) : projected;
    }
  }
  return net.finish(net.dense(net.pool(conv(x, 1280, 1), "AveragePool", 7), 1000), FEW_SAMPLES);
}

/** He et al. (2016), Table 1, with each stride in the 3x3 convolution, as torchvision has it. */
function resnet50(): Network {
  const net = new Layers("resnet50", [3, 224, 224]);
  const conv = (...how: Parameters<Layers["conv"]>): Tensor => net.relu(net.batchNorm(net.conv(...how)));
  let x = net.pool(conv(net.input, 64, 7, { stride: 2 }), "MaxPool", 3, 2, 1);
  for (const [stage, blocks] of [3, 4, 6, 3].entries()) {
    for (let block = 0; block < blocks; block++) {
      const [width, stride] = [64 << stage, block === 0 && stage > 0 ? 2 : 1];
      const shortcut = block === 0 ? net.batchNorm(net.conv(x, 4 * width, 1, { stride }), 0.7) : x;
      const inner = conv(conv(x, width, 1), width, 3, { stride });
      x = net.relu(net.add(net.batchNorm(net.conv(inner, 4 * width, 1), 0.25), shortcut));
    }
  }
  return net.finish(net.dense(net.pool(x, "AveragePool", 7), 1000), FEW_SAMPLES);
}

/** For 224x224 pictures. They need the shares engine and take minutes, so each has a section of its own. */
export const PICTURE_NETWORKS = { "mobilenet-v2": mobilenetV2, resnet50 } satisfies Record<string, () => Network>;

export const NETWORKS = {
  "minionn-mnist": minionnMnist,
  "minionn-mnist-max": minionnMnistMax,
  "minionn-cifar": minionnCifar,
  resnet32,
  alexnet,
  vgg16,
} satisfies Record<string, () => Network>;

export type NetworkName = keyof typeof NETWORKS;

/** One inference of these takes about a minute in all, so the benchmark runs as few as it can. */
export const isLarge = (name: NetworkName): boolean => name === "alexnet" || name === "vgg16";
