import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { StreamPage } from "../client/replies.js";
import { visible } from "../encoding/text.js";
import { isStreamName } from "../record/event.js";
import { moment, number } from "./format.js";
import { Badge, Card, Empty, Heading, Table } from "./parts/basics.js";
import { Field, Form, Pager } from "./parts/controls.js";
import { Loaded, Problem } from "./parts/states.js";
import { streamLink } from "./route.js";
import { connect, useSession } from "./session.js";
import { useLoad } from "./use-load.js";

const PAGE_SIZE = 50;

export function Streams(): JSX.Element {
  const { token } = useSession();
  const [trail, setTrail] = useState<string[]>([]);
  const page = useLoad((signal) => connect(signal, token).streams({ cursor: trail.at(-1), limit: PAGE_SIZE }), [trail]);
  return (
    <>
      <Heading title="Streams">Each stream is one subject's history: a user, a wallet or an agent.</Heading>
      <Card title="All streams" aside={<Badge tone="plain">Server's word</Badge>}>
        <OpenByName />
        <Loaded load={page} what="the streams">
          {({ streams, nextCursor }) => (
            <>
              <StreamTable streams={streams} />
              <Pager trail={trail} next={nextCursor} onMove={setTrail} />
            </>
          )}
        </Loaded>
      </Card>
    </>
  );
}

function OpenByName(): JSX.Element {
  const [name, setName] = useState("");
  const [isRefused, setRefused] = useState(false);
  const open = (): void => (isStreamName(name) ? location.assign(streamLink(name)) : setRefused(true));
  return (
    <>
      <Form action="Open" onSubmit={open}>
        <Field label="Stream name" value={name} onChange={setName} live />
      </Form>
      {isRefused && <Problem title="That is not a stream name" error="use 1 to 200 letters, digits or ._:@- signs" />}
    </>
  );
}

function StreamTable({ streams }: Pick<StreamPage, "streams">): JSX.Element {
  if (streams.length === 0) return <Empty title="No streams yet">A stream appears with its first event.</Empty>;
  return (
    <Table columns={["Stream", "Events", "Last recorded"]}>
      {streams.map(({ stream, events, lastRecordedAt }) => (
        <tr key={stream}>
          <th scope="row">
            <a href={streamLink(stream)}>{visible(stream)}</a>
            {stream.startsWith("_") && <small>The log's own</small>}
          </th>
          <td>{number(events)}</td>
          <td>{moment(lastRecordedAt)}</td>
        </tr>
      ))}
    </Table>
  );
}
