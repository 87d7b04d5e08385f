// Builds the page into one HTML file, and the content security policy that fits it. `--check` only compares.

import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const compile = (entry) =>
  buildSync({
    entryPoints: [entry],
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2023",
    legalComments: "none",
    metafile: true,
    write: false,
  });
const [script, style] = [compile("src/page/main.tsx"), compile("src/page/styles/index.css")];
const [scriptText, styleText] = [script, style].map(({ outputFiles }) => outputFiles[0].text);

const packages = Object.keys(script.metafile.inputs).flatMap(
  (path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
const licences = [...new Set(packages)].sort().map((path) => {
  const { name, version } = JSON.parse(readFileSync(`${path}/package.json`, "utf8"));
  return `${name} ${version}\n\n${readFileSync(`${path}/LICENSE`, "utf8").replaceAll("\r", "")}`;
});

const allowed = (text) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
const policy = [
  "default-src 'none'",
  `script-src ${allowed(scriptText)}`,
  `style-src ${allowed(styleText)}`,
  "img-src data:",
  // The page narrows this at its start, to itself and the one RPC endpoint that the user has named.
  "connect-src 'self' https: http://localhost:* http://127.0.0.1:*",
  "base-uri 'none'",
  "form-action 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const icon = encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke="#3b78dd" stroke-width="2.4">' +
    '<circle cx="12" cy="5" r="2.4"/><path d="M12 7.4V21M8 11h8M4 14a8 7 0 0 0 16 0"/></svg>',
);
const page = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="no-referrer">
<title>Moorlog</title>
<link rel="icon" href="data:image/svg+xml,${icon}">
<style>${styleText}</style>
<script type="module">${scriptText}</script>
</head>
<body><noscript>Moorlog checks evidence in your browser, and needs JavaScript for that.</noscript></body>
</html>
<!--
Built from the folder web/ of Moorlog, under the Apache License 2.0. It includes these libraries:

${licences.join("\n")}-->
`;

mkdirSync("bundle", { recursive: true });
for (const [path, content] of Object.entries({ "bundle/page.html": page, "bundle/csp.txt": policy })) {
  if (!process.argv.includes("--check")) {
    writeFileSync(path, content);
  } else if (readFileSync(path, "utf8") !== content) {
    console.error(`web/${path} is not what the source gives: run \`make -C web bundle\`, and commit it`);
    process.exitCode = 1;
  }
}
