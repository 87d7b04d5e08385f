/** Why a check did not pass. docs/verifying.md explains each code. */

const EXIT_STATUS = {
  usage: 2,
  unreadable: 2,
  refused: 2,
  unreachable: 4,
  malformed: 1,
  file_hash: 1,
  file_list: 1,
  wrong_log: 1,
  wrong_stream: 1,
  checkpoint_signature: 1,
  cosignature: 1,
  quorum: 1,
  statement_signature: 1,
  statement_mismatch: 1,
  sequence: 1,
  event_hash: 1,
  payload_hash: 1,
  event_signature: 1,
  unknown_key: 1,
  key_window: 1,
  key_manifest: 1,
  broken_chain: 1,
  time_order: 1,
  inclusion: 1,
  consistency: 1,
  tile: 1,
  incomplete: 1,
  not_a_fork: 1,
  anchor_mismatch: 1,
  backdated: 1,
  fork: 3,
  not_covered: 4,
  too_recent: 4,
  withheld: 4,
  not_anchored: 4,
  anchor_late: 4,
  chain_unavailable: 4,
} as const;

export type FailureCode = keyof typeof EXIT_STATUS;

/** `seq` is a place in the stream, and `index` a place in the log. */
export interface Place {
  seq?: number;
  index?: number;
}

export interface FailureReport extends Place {
  code: FailureCode;
  message: string;
}

export class Failure extends Error {
  constructor(
    readonly code: FailureCode,
    message: string,
    readonly place: Place = {},
  ) {
    super(message);
  }

  report(): FailureReport {
    return { code: this.code, message: this.message, ...this.place };
  }
}

/** 1: the evidence is wrong. 2: it could not be read. 3: a fork is proven. 4: a check could not be finished. */
export function exitStatus(code: FailureCode): 1 | 2 | 3 | 4 {
  return EXIT_STATUS[code];
}

export function fail(code: FailureCode, message: string, place?: Place): never {
  throw new Failure(code, message, place);
}

/** Says where an error arose. One that is no `Failure` is a bug or a cancellation, and stays as it is. */
export function located(error: unknown, where: string, place: Place = {}): unknown {
  if (!(error instanceof Failure)) return error;
  return new Failure(error.code, `${where}: ${error.message}`, { ...place, ...error.place });
}

export function within<T>(where: string, check: () => T, place?: Place): T {
  try {
    return check();
  } catch (error) {
    throw located(error, where, place);
  }
}

/** For input whose faults mean something else, such as a reply that is no evidence. */
export function recoded<T>(code: FailureCode, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof Failure ? new Failure(code, error.message, error.place) : error;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
