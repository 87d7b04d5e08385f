import type { JSX } from "preact";
import type { Children } from "./basics.js";

interface FieldProps {
  label: string;
  value: string;
  onChange(value: string): void;
  type?: "text" | "date" | "password";
  placeholder?: string;
  /** Report each keystroke, and not only the finished value. */
  live?: boolean;
}

export function Field({ label, value, onChange, type = "text", placeholder, live }: FieldProps): JSX.Element {
  const changed = ({ currentTarget }: { currentTarget: HTMLInputElement }): void =>
    onChange(currentTarget.value.trim());
  const entry = live ? { value, onInput: changed } : { defaultValue: value, onChange: changed };
  return (
    <label class="field">
      <span>{label}</span>
      <input
        {...entry}
        {...{ type: type as "text" }}
        placeholder={placeholder}
        max={type === "date" ? "9999-12-31" : undefined}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
      />
    </label>
  );
}

type CheckProps = { checked: boolean; disabled?: boolean; onChange(checked: boolean): void } & Children;

export function Check({ checked, disabled, onChange, children }: CheckProps): JSX.Element {
  return (
    <label class="check">
      <input type="checkbox" checked={checked} disabled={disabled} onChange={() => onChange(!checked)} />
      <span>{children}</span>
    </label>
  );
}

type ButtonProps = { onClick(): void; primary?: boolean; disabled?: boolean; label?: string } & Children;

export function Button({ onClick, primary, disabled, label, children }: ButtonProps): JSX.Element {
  return (
    <button type="button" class={primary ? "primary" : ""} disabled={disabled} aria-label={label} onClick={onClick}>
      {children}
    </button>
  );
}

export function Form({ action, onSubmit, children }: { action: string; onSubmit(): void } & Children): JSX.Element {
  const submitted = (event: Event): void => {
    event.preventDefault();
    onSubmit();
  };
  return (
    <form class="row" onSubmit={submitted}>
      {children}
      <button type="submit" class="primary">
        {action}
      </button>
    </form>
  );
}

type PickerProps = { onPick(files: File[]): void; folder?: boolean; primary?: boolean } & Children;

export function FilePicker({ onPick, folder, primary, children }: PickerProps): JSX.Element {
  const picked = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    const files = [...(currentTarget.files ?? [])];
    // So that choosing the same file again is a change.
    currentTarget.value = "";
    if (files.length > 0) onPick(files);
  };
  return (
    <label class={`button ${primary ? "primary" : ""}`}>
      {children}
      <input class="unseen" type="file" onChange={picked} {...(folder && { webkitdirectory: true })} />
    </label>
  );
}

interface PagerProps {
  /** The cursors that led to this page. */
  trail: string[];
  next: string | null;
  onMove(trail: string[]): void;
}

export function Pager({ trail, next, onMove }: PagerProps): JSX.Element | null {
  if (trail.length === 0 && next === null) return null;
  return (
    <nav class="row pager" aria-label="Pages">
      <Button disabled={trail.length === 0} onClick={() => onMove(trail.slice(0, -1))}>
        Previous page
      </Button>
      <Button disabled={next === null} onClick={() => next !== null && onMove([...trail, next])}>
        Next page
      </Button>
    </nav>
  );
}
