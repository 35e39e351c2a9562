import { zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { readSamples } from "../../inputs/samples.ts";
import { expectRefusal, file, floats, npy } from "./fixtures.ts";

const one = (name) => ({ name, shape: [1] });
const TABLE = {
  shape: [3],
  parts: [one("plan"), one("age"), one("length__cm_")],
  gaps: [1, 2],
  unscaled: [0],
  codes: [{ kind: "text", at: [0], values: [" basic", "très bon"], others: true }],
};
const MIXED = { shape: [3], parts: [one("id"), { name: "numbers", shape: [2] }] };
const gap = Number.NaN;

const read = (content, spec, options) => readSamples([file(content)], { ...spec, ...options });
const rows = async (...args) => (await read(...args)).map(({ values, refusal }) => refusal?.message ?? [...values]);

function texts(list, width = 8) {
  const points = list.flatMap((text) => [...text.padEnd(width, "\0")].map((character) => character.codePointAt(0)));
  return npy(`<U${width}`, [list.length, 1], Buffer.from(Uint32Array.from(points).buffer));
}

describe("columns are found by name, with their texts and gaps", () => {
  test.each([
    ["CSV", "y,Length (cm),AGE,plan\n0,1.5,,très bon\n1,NA,30,basic\n"],
    ["CSV with semicolons", "plan;age;length (cm)\ntrès bon;?;1,5\n basic;30;\n"],
    ["records", '[{"age":null,"plan":"très bon","length (cm)":1.5},{"plan":"basic","length (cm)":null,"age":30}]'],
    ["columns", '{"age":[null,30],"plan":["très bon"," basic"],"length__cm_":[[1.5],[null]]}'],
    ["rows in order", '[["très bon", NaN,1.5],["basic",30,null]]'],
    ["CSV with no header", "très bon,,1.5\nbasic,30,\n"],
    [
      ".npz",
      zipSync({
        "age.npy": floats([2], [gap, 30]),
        "length__cm_.npy": floats([2, 1], [1.5, gap]),
        "plan.npy": texts(["très bon", " basic"]),
      }),
    ],
  ])("in %s", async (_, content) => {
    expect(await rows(content, TABLE)).toEqual([
      [1, gap, 1.5],
      [0, 30, gap],
    ]);
  });

  test("a row of nothing but gaps keeps its place, and an unknown category is noted", async () => {
    const notes = [];
    const found = await rows("plan,age,length cm\nbasic,,\n,,\ngold,1,2\n,,\n", TABLE, {
      onNote: (text) => notes.push(text),
    });
    expect(found).toEqual([
      [0, gap, gap],
      [-1, gap, gap],
      [-1, 1, 2],
    ]);
    expect(notes.join()).toContain('"gold" is no category of "plan"');
  });

  test.each([
    ["plan,age,width\nbasic,1,2", /needs "length__cm_", but the columns are "plan", "age", "width"/],
    [zipSync({ "age.npy": floats([1], [1]) }), /needs "plan", "length__cm_"/],
    ['{"age":[1,2],"plan":["basic"],"length__cm_":[1]}', /"plan" has 1 samples, but "age" has 2/],
  ])("a mismatch is refused %#", (content, why) => expectRefusal(read(content, TABLE), why));
});

test("inputs of several values come by name, as one sample or as many", async () => {
  const [first, second] = [
    [7, 1, 2],
    [8, 3, 4],
  ];
  expect(await rows('{"numbers":[1,2],"id":7}', MIXED)).toEqual([first]);
  expect(await rows('{"numbers":[[1,2],[3,4]],"ID":[7,8]}', MIXED)).toEqual([first, second]);
  const archive = { "numbers.npy": floats([2, 2], [1, 2, 3, gap]), "id.npy": floats([2, 1], [7, 8]) };
  await expectRefusal(read(zipSync(archive), MIXED), /sample 1: value 1 of "numbers" is NaN/);
  await expectRefusal(read('{"numbers":[1,2,3],"id":7}', MIXED), /"numbers" has shape \[3\]/);
});

test("the first header names the features, and a later file is matched to it", async () => {
  const [heard, paths] = [[], [file("a,b\n1,2", "first.csv"), file("B,A\n4,3", "second.csv")]];
  const samples = await readSamples(paths, { shape: [2], onHeader: (names) => heard.push(names) });
  expect(samples.map(({ values }) => [...values])).toEqual([
    [1, 2],
    [3, 4],
  ]);
  expect(heard).toEqual([["a", "b"]]);
});

test.each([
  ["a,b\n1,2\n3,x\n5\n7,8\n9,9", [/line 3, column "b"/, /line 4 has 1 cells/]],
  ['{"a":1,"b":2}\n{"a":3,"b":"x"}\n{"a":5,\n{"a":7,"b":8}', [/line 2: "b"/, /line 3.*not valid JSON/]],
  ['[[1,2],[3,"x"],[5,null],[7,8]]', [/element \[1\]\[1\]/, /element \[2\]\[1\] is null/]],
  [floats([4, 2], [1, 2, 3, gap, Infinity, 6, 7, 8]), [/sample 1: value 1 is NaN/, /sample 2: value 0 is Infinity/]],
])("with keepGoing, refused rows keep their places %#", async (content, refusals) => {
  const found = await rows(content, { shape: [2] }, { keepGoing: true, limit: 4 });
  expect(found).toEqual([[1, 2], ...refusals.map((why) => expect.stringMatching(why)), [7, 8]]);
});
