/** A package's files, wherever they are kept. */

import type { FileEntry } from "@zip.js/zip.js";
import { type Chunks, chunksOf } from "../encoding/chunks.js";
import { quoted } from "../encoding/text.js";
import { Failure, fail, messageOf } from "../failure.js";
import { headersOf } from "./zip-headers.js";

export const MAX_FILES = 256;

/** Opens each file by its name, for reading from the start. */
export type PackageFiles = ReadonlyMap<string, () => Chunks>;

/** What macOS and Windows add to a folder. */
export function isClutter(path: string): boolean {
  // Unpacked, such a path could replace a file that was verified.
  if (path.split("/").includes("..")) return false;
  return (
    /(^|\/)(__MACOSX(\/|$)|(\._[^/]*|\.DS_Store)$)|:Zone\.Identifier$/.test(path) ||
    /(^|\/)(Thumbs\.db|desktop\.ini)$/i.test(path)
  );
}

export function openBlob(blob: Blob): () => Chunks {
  return () => chunksOf(blob.stream());
}

/** Takes the paths in a zip or a chosen folder, where the package may lie inside a folder. */
export function packageOf(paths: [path: string, open: () => Chunks][]): PackageFiles {
  const kept = paths
    .map(([path, open]) => [path.replaceAll("\\", "/"), open] as const)
    .filter(([path]) => !path.endsWith("/") && !isClutter(path));
  const manifest = kept.find(([path]) => /(^|\/)manifest\.json$/.test(path));
  const folder = manifest?.[0].slice(0, -"manifest.json".length) ?? "";
  const files = new Map<string, () => Chunks>();
  for (const [path, open] of kept) {
    if (!path.startsWith(folder)) fail("file_list", `${quoted(path)} lies outside the package's folder`);
    const name = path.slice(folder.length);
    if (files.has(name)) fail("file_list", `there are two files named ${quoted(name)}`);
    files.set(name, open);
  }
  return files;
}

export async function openZip(blob: Blob): Promise<PackageFiles> {
  const { BlobReader, ZipReader } = await import("@zip.js/zip.js/lib/zip-core-custom.js");
  // Nothing is extracted, and a name that does not belong is refused by the list of files.
  const reader = new ZipReader(new BlobReader(blob), {
    useWebWorkers: false,
    checkCrc32: true,
    filenameValidation: "tolerant",
  });
  const paths: [string, () => Chunks][] = [];
  let count = 0;
  try {
    for await (const entry of reader.getEntriesGenerator()) {
      if (++count > MAX_FILES) break;
      const { filename, symlink } = entry;
      const { names, agree, havePlainZip64 } = await headersOf(entry, blob);
      const [name = "", ...others] = names;
      if (symlink || !others.every((other) => isSamePlace(name, other))) {
        fail("file_list", `the zip gives ${quoted(filename)} a second name, or it is a link`);
      }
      if (!havePlainZip64 || (!agree && !name.endsWith("/") && !isClutter(name))) {
        fail("file_list", `the zip describes the content of ${quoted(filename)} in two ways`);
      }
      // Extractors know a folder by its name, whatever its attributes say.
      paths.push([filename, () => inflate(filename, (sink) => (entry as FileEntry).getData(sink))]);
    }
  } catch (error) {
    if (error instanceof Failure) throw error;
    fail("unreadable", `the zip is damaged or cut short: ${messageOf(error)}`);
  }
  return count > MAX_FILES ? fail("unreadable", `the zip holds more than ${MAX_FILES} files`) : packageOf(paths);
}

/** A folder's name may be spelt in both a code page and Unicode. Some extractors end a name at a NUL. */
function isSamePlace(name: string, other: string): boolean {
  const insideFolder = (path: string): string | undefined => {
    const [, folder = "", file] = /^([^/]*)\/(.*)$/s.exec(path) ?? [];
    return /\P{ASCII}/u.test(folder) && !isClutter(folder) ? file : undefined;
  };
  if (name.includes("\0") || other.includes("\0")) return false;
  return name === other || (insideFolder(name) !== undefined && insideFolder(name) === insideFolder(other));
}

async function* inflate(name: string, writeTo: (sink: WritableStream) => Promise<unknown>): Chunks {
  let stop: (error: unknown) => void = () => {};
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({
    start(controller) {
      stop = (error) => controller.error(error);
    },
  });
  const written = writeTo(writable);
  written.catch(stop);
  try {
    yield* chunksOf(readable);
    await written;
  } catch (error) {
    fail("unreadable", `${quoted(name)} cannot be read from the zip: ${messageOf(error)}`);
  }
}
