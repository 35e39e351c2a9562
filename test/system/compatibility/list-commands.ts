// Loaded ahead of a build's command line, this makes it print its commands and options in place of running one. Reading
// `--help` would take a process for each command, and miss what is kept but hidden.
import { createRequire } from "node:module";

const { Command } = createRequire(process.argv[1])("commander");

function namesUnder({ options, commands }) {
  const ofOption = ({ long, short, envVar, argChoices = [] }) => [
    ...[long, short, envVar].filter(Boolean),
    ...argChoices.map((choice) => `${long} ${choice}`),
  ];
  const ofCommand = (command) =>
    [command.name(), ...command.aliases()].flatMap((name) => [
      name,
      ...namesUnder(command).map((below) => `${name} ${below}`),
    ]);
  return [...options.flatMap(ofOption), ...commands.flatMap(ofCommand)];
}

Command.prototype.parseAsync = async function () {
  console.log(JSON.stringify(namesUnder(this)));
};
