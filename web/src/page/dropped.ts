/** Turns what was dropped or chosen into evidence. */

import { fail } from "../failure.js";
import { MAX_FILES, openBlob, packageOf } from "../verify/container.js";
import type { Evidence } from "../verify/index.js";

export interface Dropped {
  name: string;
  open(): Promise<Evidence>;
}

type Found = [path: string, file: File];

function evidenceOf(found: Found[]): Evidence {
  const [only, ...others] = found;
  if (only && others.length === 0 && !only[0].includes("/")) return only[1];
  return packageOf(found.map(([path, file]) => [path, openBlob(file)]));
}

export function fromFiles(files: File[]): Dropped {
  const found = files.map((file): Found => [file.webkitRelativePath || file.name, file]);
  const names = new Set(found.map(([path]) => path.split("/")[0]));
  return { name: [...names].join(", "), open: async () => evidenceOf(found) };
}

/** Call it during the event, after which the browser withdraws the items. */
export function fromDrop({ items, files }: DataTransfer): Dropped | undefined {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  if (!entries.some(({ isDirectory }) => isDirectory)) return files.length > 0 ? fromFiles([...files]) : undefined;
  const open = async (): Promise<Evidence> => {
    const found: Found[] = [];
    for (const entry of entries) await collect(entry, found);
    return evidenceOf(found);
  };
  return { name: entries.map(({ name }) => name).join(", "), open };
}

async function collect(entry: FileSystemEntry, found: Found[]): Promise<void> {
  if (found.length > MAX_FILES) fail("unreadable", `the folder holds over ${MAX_FILES} files, so it is not a package`);
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    found.push([entry.fullPath.slice(1), file]);
    return;
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return;
    for (const child of batch) await collect(child, found);
  }
}
