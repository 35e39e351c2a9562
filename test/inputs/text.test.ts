import { describe, expect, test } from "vitest";
import { expectRefusal, read, rows } from "./fixtures.ts";

const VALUES = [
  [5.1, -3, 1400.25],
  [0.125, 2000, 7],
];
const BODY = "5.1,-3,1400.25\n0.125,2000,7\n";
const CSV = `länge,b,c\n${BODY}`;
const NAMED = { features: ["länge", "b", "c"] };
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);

describe("tables", () => {
  test.each(
    Object.entries({
      "a header": CSV,
      "no header": BODY,
      "a byte-order mark and CRLF": `\uFEFF${CSV.replaceAll("\n", "\r\n")}`,
      "CR and a DOS end": `${CSV.replaceAll("\n", "\r")}\x1a`,
      "UTF-16 with tabs": Buffer.from(`\uFEFF${CSV.replaceAll(",", "\t")}`, "utf16le"),
      "unmarked UTF-16BE": Buffer.from(CSV, "utf16le").swap16(),
      "UTF-32": utf32(`\uFEFF${CSV}`),
      "Windows-1252": Buffer.from(CSV, "latin1"),
      "decimal commas": "länge;b;c\n5,1;-3;1.400,25\n0,125;2.000;7\n",
      "grouped thousands": '5.1,-3,"1,400.25"\n0.125,"2,000",7\n',
      "typeset numbers": "5,1;−3;1\u202f400,25\n1,25E-01;2 000;７\n",
      "Excel's hint": `sep=|\n${CSV.replaceAll(",", "|")}`,
      "titles, gaps and a total": `Survey; spring,,\n,,\nlänge,b,c\ncm,cm,g\n5.1,-3,1400.25\n\n0.125,2000,7\nTotal,1,2\n`,
      "empty columns around": ",länge,b,c,\n,5.1,-3,1400.25,\n,0.125,2000,7,\n",
      "row numbers": ",länge,b,c\n0,5.1,-3,1400.25\n1,0.125,2000,7\n",
      "ids and labels": "id,länge,b,c,kind,label\n#1,5.1,-3,1400.25,x,0\n#2,0.125,2000,7,y,1\n",
      "a column of names and no header": "5.1,-3,1400.25,x\n0.125,2000,7,y\n",
      "numpy.savetxt": "# länge b c\n5.1e+00  -3 1400.25\n# checked\n0.125 2000 7\n",
      "two files joined": "länge,b,c\n5.1,-3,1400.25\n\uFEFFlänge,b,c\n0.125,2000,7",
    }),
  )("reads %s", async (_name, content) => {
    expect(await rows(content, [3])).toEqual(VALUES);
    expect(await rows(content, [3], NAMED)).toEqual(VALUES);
  });

  test("finds published features in any order and spelling, among other columns", async () => {
    const text = 'C,note,age, La\u0308nge ,B\n1400.25,"two\nlines",1,5.1,-3\n7,,2,0.125,2000\n';
    expect(await read(text, [3], NAMED)).toEqual({ rows: VALUES, notes: "" });
  });

  test.each([
    [CSV, [3], VALUES, /in the order "länge", "b", "c"/],
    [`Survey\n${BODY}`, [3], VALUES, /skipping line 1, "Survey"/],
    [`0,1,2\n${BODY}`, [3], VALUES, /read as a header/],
    [
      "0,1,2\n3,4,5",
      [3],
      [
        [0, 1, 2],
        [3, 4, 5],
      ],
      /not a header/,
    ],
    ["1\n2\n3\n", [3], [[1, 2, 3]], /one sample/],
    ["length\n5,1\n\n4,9\n", [1], [[5.1], [4.9]], /line 3 has no value/],
    ["1.234\t2\t3", [3], [[1.234, 2, 3]], /decimal points/],
  ])("says how it read %j", async (text, shape, values, note) => {
    expect(await read(text, shape)).toEqual({ rows: values, notes: expect.stringMatching(note) });
  });

  test.each([
    ["5.1,abc,1\n1,2,3", /line 1, column 2: "abc" is not a number/],
    ["NA,NA,NA\n1,2,3", /line 1, column 1: "NA"/],
    ["#DIV/0!,2,3\n1,2,3", /line 1, column 1: "#DIV\/0!"/],
    ['a,b,c,note\n1,2,3,"x\ny"\n1,,3,z', /line 4, column "b" is empty/],
    ["1;2.000;3", /"2.000" may be 2 or 2000/],
    ['1,"2,000",3', /"2,000" may be 2000 or 2/],
    ["a,b,c\n5,1,3,5,1,4", /line 2 .* has 6 values, but the model takes 3/],
    ["1,2,3\n4,5", /line 2 has 2 cells/],
    ["1,2,3,4", /has 4 values, but the model takes 3/],
    [",a,b\n0,1,2", /takes 3 values, but 2/],
    ["1,0x10,3", /"0x10" is not a number/],
    ["1,1e999,3", /line 1: value 1 is Infinity/],
    ['1,2,3\n4,"5,6', /line 2: a quotation mark/],
    ["a,b,c\n", /no row of numbers/],
    ["1,\x1b[2J,3", /"\?\[2J"/],
  ])("refuses %j", (text, message) => expectRefusal(read(text, [3]), message));

  test("refuses a header that lacks or repeats a published feature", async () => {
    await expectRefusal(read(`länge,b,d\n${BODY}`, [3], NAMED), /needs "c"/);
    await expectRefusal(read("länge,b,c,b\n1,2,3,4", [3], NAMED), /two columns are called "b"/);
  });

  test("refuses too many lines and too long a line", async () => {
    await expectRefusal(read("1\n".repeat(1_000_001), [3]), /more than 1000000 lines/);
    await expectRefusal(read("1,".repeat(600_000), [3]), /line 1 has 1200000 characters/);
  });
});

describe("JSON", () => {
  const [first, second] = VALUES.map(([länge, b, c]) => ({ länge, b, c }));
  const lines = (...values) => values.map((value) => `${JSON.stringify(value)}\n`).join("\n");

  test.each(
    Object.entries({
      "nested arrays": JSON.stringify(VALUES, null, 2),
      "lines of arrays": lines(...VALUES),
      records: lines([first, { c: 7, b: "2000", länge: 0.125 }]),
      "lines of records": `// export\n${lines({ id: 1, ...first, kind: "x" }, { id: 2, ...second, kind: "y" })}`,
      "a wrapper": lines({ version: 1, inputs: VALUES, labels: [0, 1] }),
      "wrapped rows": lines(VALUES.map((features, id) => ({ id, features }))),
      "a tensor": lines({ dims: [2, 3], data: VALUES.flat() }),
      "lists by column": lines({ länge: [5.1, 0.125], b: [-3, 2000], c: [1400.25, 7] }),
      "pandas' columns": lines({ länge: { 0: 5.1, 1: 0.125 }, b: { 0: -3, 1: 2000 }, c: { 0: 1400.25, 1: 7 } }),
      "pandas' index": lines({ 0: first, 1: second }),
      "pandas' split": lines({ columns: NAMED.features, index: [0, 1], data: VALUES }),
      "comments and commas": "/* two */ [[5.1, -3, 1400.25,], [0.125, 2e3, 7], // last\n]",
    }),
  )("reads %s", async (_name, content) => {
    expect(await rows(content, [3])).toEqual(VALUES);
    expect(await rows(content, [3], NAMED)).toEqual(VALUES);
  });

  test("orders keys by the published features", async () => {
    expect(await rows('{"c": true, "age": 9, "b": 2, "länge": 3}', [3], NAMED)).toEqual([[3, 2, 1]]);
  });

  test.each([
    ["[[1,2,3],\n[4,5]]", /element \[1\] has 2 values, but the first has 3/],
    ["[[1,null,3]]", /element \[0\]\[1\] is null/],
    ["[\n[1,NaN,3]]", /line 2, column 4: .*"NaN"/],
    ["[1,2,3]\n[1,2]", /line 2: the data has shape \[2\]/],
    ['[{"a":1,"b":2,"c":3},{"a":1,"c":3}]', /sample 1: "b" is missing/],
    ['{"a":1,"b":2,"a":3}', /"a" is given twice/],
    ['{"a":[1],"b":[2,3],"c":[4]}', /sample 1: "a" is missing/],
    ['{"train":[[1,2,3]],"test":[[1,2,3]]}', /"train", "test"/],
    ['{"shape":[2,3],"data":[1,2,3]}', /does not match/],
    ["[".repeat(100), /deeper than 32/],
    ["[]", /empty/],
  ])("refuses %s", (text, message) => expectRefusal(read(text, [3]), message));
});
