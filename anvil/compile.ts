// Compiles the contracts into contracts/compiled/, or with --check, fails if those files are out of date.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import solc from "solc";

interface Output {
  errors?: { formattedMessage: string }[];
  contracts: Record<string, Record<string, Contract>>;
}

interface Contract {
  abi: unknown;
  evm: { bytecode: { object: string }; deployedBytecode: { object: string } };
}

const contracts = new URL("../../contracts/", import.meta.url);
const compiled = new URL("compiled/", contracts);

function compile(name: string): Contract {
  const source = (file: string): [string, object] => [
    file,
    { content: readFileSync(new URL(file, contracts), "utf8") },
  ];
  const input = {
    language: "Solidity",
    sources: Object.fromEntries(["MoorlogAnchors.sol", "MoorlogDeployer.sol"].map(source)),
    settings: {
      evmVersion: "cancun",
      viaIR: true,
      optimizer: { enabled: true, runs: 10_000 },
      // Verifiers compare the deployed code, so comments and paths must not change it.
      metadata: { appendCBOR: false, bytecodeHash: "none" },
      outputSelection: { "*": { "*": ["abi", "evm.bytecode.object", "evm.deployedBytecode.object"] } },
    },
  };
  const output: Output = JSON.parse(solc.compile(JSON.stringify(input)));
  const contract = output.contracts?.[`${name}.sol`]?.[name];
  if (output.errors?.length || contract === undefined) {
    throw new Error(output.errors?.map((error) => error.formattedMessage).join("\n"));
  }
  return contract;
}

const { abi, evm } = compile("MoorlogAnchors");
const files: Record<string, string> = {
  "abi.json": JSON.stringify(abi, null, 2),
  "creation.hex": evm.bytecode.object,
  "deployer.hex": compile("MoorlogDeployer").evm.bytecode.object,
  "runtime.hex": evm.deployedBytecode.object,
};
for (const [file, content] of Object.entries(files)) {
  const path = new URL(file, compiled);
  if (!process.argv.includes("--check")) {
    mkdirSync(compiled, { recursive: true });
    writeFileSync(path, `${content}\n`);
  } else if (readFileSync(path, "utf8") !== `${content}\n`) {
    console.error(`contracts/compiled/${file} does not match the source; run \`make contract\``);
    process.exitCode = 1;
  }
}
