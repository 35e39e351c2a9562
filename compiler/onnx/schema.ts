// The part of the ONNX file format that the compiler uses. Field numbers are those of onnx.proto (ONNX, Apache-2.0).
import { createRequire } from "node:module";
import type { Root, Type } from "protobufjs";

const SCHEMA = `syntax = "proto3";
message Model { int64 irVersion = 1; Graph graph = 7; repeated Opset opsets = 8; repeated Function functions = 25; }
message Opset { string domain = 1; int64 version = 2; }
message Function {
  string name = 1; repeated string inputs = 4; repeated string outputs = 5; repeated Node nodes = 7;
  string domain = 10; repeated Attribute defaults = 11;
}
message Graph {
  repeated Node nodes = 1; string name = 2; repeated Tensor initializers = 5;
  repeated ValueInfo inputs = 11; repeated ValueInfo outputs = 12; repeated ValueInfo values = 13;
}
message Node {
  repeated string inputs = 1; repeated string outputs = 2; string name = 3; string op = 4;
  repeated Attribute attributes = 5; string domain = 7;
}
message Attribute {
  string name = 1; optional float f = 2; optional int64 i = 3; optional bytes s = 4; Tensor t = 5; Graph g = 6;
  repeated float floats = 7; repeated int64 ints = 8; repeated bytes strings = 9; int32 type = 20;
  string reference = 21;
}
message Tensor {
  repeated int64 dims = 1; int32 type = 2; repeated float floats = 4; repeated int32 int32s = 5;
  repeated bytes strings = 6; repeated int64 int64s = 7; string name = 8; bytes raw = 9; repeated double doubles = 10;
  repeated uint64 uint64s = 11; repeated Entry external = 13; int32 location = 14;
}
message Entry { string key = 1; string value = 2; }
message ValueInfo { string name = 1; ValueType type = 2; }
message ValueType { TensorType tensor = 1; }
message TensorType { int32 element = 1; Shape shape = 2; }
message Shape { repeated Dimension dims = 1; }
message Dimension { optional int64 size = 1; optional string name = 2; }`;

/** A 64-bit integer as the library hands it over. `Number()` reads it. */
type Int64 = number | { toString(): string };

export interface ModelProto {
  graph: GraphProto | null;
  opsets: { domain: string; version: Int64 }[];
  functions: FunctionProto[];
}

export interface FunctionProto {
  name: string;
  domain: string;
  inputs: string[];
  outputs: string[];
  nodes: NodeProto[];
  defaults: AttributeProto[];
}

export interface GraphProto {
  nodes: NodeProto[];
  initializers: TensorProto[];
  inputs: ValueInfoProto[];
  outputs: ValueInfoProto[];
  /** The shapes of inner tensors, where the exporter noted them. */
  values: ValueInfoProto[];
}

export interface NodeProto {
  inputs: string[];
  outputs: string[];
  name: string;
  op: string;
  domain: string;
  attributes: AttributeProto[];
}

export interface AttributeProto {
  name: string;
  type: number;
  f: number;
  i: Int64;
  s: Uint8Array | null;
  t: TensorProto | null;
  g: GraphProto | null;
  floats: number[];
  ints: Int64[];
  strings: Uint8Array[];
  /** In a function's body: the attribute of the call that stands here. */
  reference: string;
}

export interface TensorProto {
  name: string;
  dims: Int64[];
  type: number;
  raw: Uint8Array;
  floats: number[];
  doubles: number[];
  int32s: number[];
  int64s: Int64[];
  uint64s: Int64[];
  strings: Uint8Array[];
  external: { key: string; value: string }[];
  location: number;
}

export interface ValueInfoProto {
  name: string;
  type: { tensor: { element: number; shape: { dims: { size: Int64; name?: string }[] } | null } | null } | null;
}

export const ELEMENT = {
  float: 1,
  uint8: 2,
  int8: 3,
  uint16: 4,
  int16: 5,
  int32: 6,
  int64: 7,
  string: 8,
  bool: 9,
  float16: 10,
  double: 11,
  uint32: 12,
  uint64: 13,
  bfloat16: 16,
} as const;

export const ATTRIBUTE = { f: 1, i: 2, s: 3, t: 4, g: 5, floats: 6, ints: 7, strings: 8 } as const;

let root: Root | undefined;

/** The codec of one message. The library loads on first use. */
export function codec(message: "Model" | "Tensor"): Type {
  root ??= createRequire(import.meta.url)("protobufjs").parse(SCHEMA).root as Root;
  return root.lookupType(message);
}
