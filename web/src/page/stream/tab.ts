import type { JSX } from "preact";
import type { Subject } from "./prove.js";

export interface TabProps {
  subject: Subject;
  /** The controls for `subject.checks`, which all tabs share. */
  choices: JSX.Element;
}
