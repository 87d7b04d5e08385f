// Runs the command once for each line of input, for tests/moorlog/support/second_opinion.rs.

import { createInterface } from "node:readline";
import { runCommand } from "../../dist/node/command.js";

const home = process.cwd();
for await (const line of createInterface({ input: process.stdin })) {
  const { args, env, cwd } = JSON.parse(line);
  process.chdir(cwd ?? home);
  const { status, output } = await runCommand(args, env);
  console.log(status, output);
}
