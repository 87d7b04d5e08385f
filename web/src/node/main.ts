#!/usr/bin/env node

import { runCommand } from "./command.js";

const args = process.argv.slice(2);
const { status, output } = await runCommand(args, process.env);
process.exitCode = status;
(status === 2 && !args.includes("--json") ? console.error : console.log)(output);
