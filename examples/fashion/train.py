"""Trains the example and writes its files beside this script.

On Debian: apt install python3-torch python3-onnx dataset-fashion-mnist
"""

import gzip
import json
import re
import struct
import zlib
from pathlib import Path

import numpy as np
import torch
from torch import nn

DATA = Path("/usr/share/datasets/fashion-mnist")
HERE = Path(__file__).parent
CLASSES = ["T-shirt/top", "Trouser", "Pullover", "Dress", "Coat", "Sandal", "Shirt", "Sneaker", "Bag", "Ankle boot"]
EPOCHS = 12
BATCH = 128
CALIBRATION_SAMPLES = 60


def load(part):
    def read(name, header_bytes):
        return np.frombuffer(gzip.decompress((DATA / name).read_bytes()), np.uint8, offset=header_bytes)

    pixels = read(f"{part}-images-idx3-ubyte.gz", 16).reshape(-1, 1, 28, 28)
    return pixels, read(f"{part}-labels-idx1-ubyte.gz", 8).astype(np.int64)


def to_input(pixels):
    return torch.tensor(pixels, dtype=torch.float32) / 255


def network():
    """Figure 12 of MiniONN, with mean pools in place of max pools, as in the privateMDI paper."""
    return nn.Sequential(
        nn.Conv2d(1, 16, 5), nn.ReLU(), nn.AvgPool2d(2),
        nn.Conv2d(16, 16, 5), nn.ReLU(), nn.AvgPool2d(2),
        nn.Flatten(), nn.Linear(256, 100), nn.ReLU(), nn.Linear(100, 10),
    )


def train(model, inputs, labels):
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=EPOCHS * -(-len(inputs) // BATCH))
    for epoch in range(EPOCHS):
        for batch in torch.randperm(len(inputs)).split(BATCH):
            optimiser.zero_grad()
            loss = nn.functional.cross_entropy(model(inputs[batch]), labels[batch])
            loss.backward()
            optimiser.step()
            schedule.step()
        print(f"epoch {epoch + 1}: loss {loss.item():.3f}", flush=True)


def grey_png(pixels):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    height, width = pixels.shape
    header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels), 9)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")


def main():
    torch.manual_seed(0)
    torch.set_num_threads(1)
    train_pixels, train_labels = load("train")
    test_pixels, test_labels = load("t10k")

    model = network()
    train(model, to_input(train_pixels), torch.tensor(train_labels))
    with torch.no_grad():
        answers = torch.cat([model(batch).argmax(1) for batch in to_input(test_pixels).split(500)]).numpy()
    print(f"test accuracy: {(answers == test_labels).sum()} of {len(test_labels)}")

    names = {"input_names": ["image"], "output_names": ["scores"]}
    torch.onnx.export(model, to_input(train_pixels[:1]), HERE / "model.onnx", opset_version=13, **names)
    np.save(HERE / "calibration.npy", to_input(train_pixels[:CALIBRATION_SAMPLES]).numpy().astype(np.float16))
    presentation = {"classes": CLASSES, "image": {"resize": "crop", "scale": 1 / 255, "background": 0}}
    (HERE / "presentation.json").write_text(json.dumps(presentation, indent=2) + "\n")

    (HERE / "samples").mkdir(exist_ok=True)
    for label, name in enumerate(CLASSES):
        first = np.flatnonzero(test_labels == label)[0]
        (HERE / "samples" / f"{re.sub('[ /]', '-', name.lower())}.png").write_bytes(grey_png(test_pixels[first, 0]))
        print(f"{name}: test image {first}, answered {CLASSES[answers[first]]}")


if __name__ == "__main__":
    main()
