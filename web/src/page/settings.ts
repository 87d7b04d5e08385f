/** What the user has told the page. Secrets last only as long as the tab, and never go into a URL. */

const STORES = { policy: "localStorage", token: "sessionStorage", rpc: "sessionStorage" } as const;
type Setting = keyof typeof STORES;

export function load(name: Setting): string | undefined {
  try {
    return window[STORES[name]].getItem(`moorlog.${name}`) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Says whether the browser allowed it. */
export function save(name: Setting, value: string | undefined): boolean {
  try {
    if (value === undefined) window[STORES[name]].removeItem(`moorlog.${name}`);
    else window[STORES[name]].setItem(`moorlog.${name}`, value);
    return true;
  } catch {
    return false;
  }
}
