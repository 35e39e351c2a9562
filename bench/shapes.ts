// Networks that exist to put a load of a chosen shape on the roles.
import { Layers, type Network } from "./layers.ts";

/** `depth` equal convolutions with ReLU, each with 8 x `height` x `width` activations. */
export function stack(depth: number, height: number, width: number): Network {
  const net = new Layers("stack", [8, height, width]);
  let x = net.input;
  for (let layer = 0; layer < depth; layer++) x = net.relu(net.conv(x, 8, 3));
  return net.finish(net.conv(x, 1, 1, { stride: 4 }), 4);
}

/** Over 100 MB of weights, most of them in one dense layer. */
export function hundredMegabytes(): Network {
  const net = new Layers("hundred-megabytes", [4096]);
  return net.finish(net.dense(net.relu(net.dense(net.input, 6144)), 10), 4);
}

/** Two encoder layers on 32 tokens of width 64, with four heads and 256 hidden units, then ten classes. */
export function transformer(): Network {
  const net = new Layers("transformer", [32, 64]);
  let x = net.input;
  for (let layer = 0; layer < 2; layer++) {
    x = net.layerNorm(net.add(x, net.attention(x, 4)));
    x = net.layerNorm(net.add(x, net.perToken(net.relu(net.perToken(x, 256)), 64)));
  }
  return net.finish(net.dense(net.meanToken(x), 10), 32);
}

/** 64 units on 32 steps of 16 values, then ten classes. */
export function lstm(): Network {
  const net = new Layers("lstm", [32, 16]);
  return net.finish(net.dense(net.lstm(net.input, 64), 10), 32);
}

/** 30 features, hidden layers of 64 and 32 units, and three classes, with `rows` different samples. */
export function perceptron(rows: number): Network {
  const net = new Layers("perceptron", [30]);
  return net.finish(net.dense(net.relu(net.dense(net.relu(net.dense(net.input, 64)), 32)), 3), rows);
}
