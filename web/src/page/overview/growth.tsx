import type { JSX } from "preact";
import type { Statement } from "../../record/statement.js";
import { moment, number } from "../format.js";
import { Badge, Card, Empty } from "../parts/basics.js";
import { Loaded } from "../parts/states.js";
import { connect } from "../session.js";
import { useLoad } from "../use-load.js";

const MAX_SAMPLES = 48;
const [WIDTH, HEIGHT] = [400, 160];

async function sample(signal: AbortSignal): Promise<Statement[]> {
  const log = connect(signal);
  const { body: latest } = await log.checkpoint("latest");
  const count = Math.min(MAX_SAMPLES, latest.seq);
  const earlier = Array.from({ length: count }, (_, at) => log.checkpoint(Math.floor((at * latest.seq) / count)));
  return [...(await Promise.all(earlier)).map(({ body }) => body), latest];
}

export function Growth(): JSX.Element {
  return (
    <Card title="Growth" aside={<Badge tone="plain">Server's word</Badge>}>
      <Loaded load={useLoad(sample, [])} what="the log's growth">
        {(samples) => <Chart samples={samples} />}
      </Loaded>
    </Card>
  );
}

function Chart({ samples }: { samples: Statement[] }): JSX.Element {
  const [first, last] = [samples[0], samples.at(-1)];
  if (!first || !last || last.size <= 1 || first.issuedAt === last.issuedAt) {
    return <Empty title="Nothing recorded yet">The chart starts with the first event.</Empty>;
  }
  const [start, end] = [Date.parse(first.issuedAt), Date.parse(last.issuedAt)];
  const points = samples.map(({ issuedAt, size }) => {
    return `${(WIDTH * (Date.parse(issuedAt) - start)) / (end - start)},${HEIGHT * (1 - size / last.size)}`;
  });
  const [from, to] = [first, last].map(({ issuedAt }) => moment(issuedAt));
  return (
    <div class="chart">
      <div class="chart-scale" aria-hidden="true">
        <span>{number(last.size)}</span>
        <span>0</span>
      </div>
      <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} preserveAspectRatio="none" role="img">
        <title>{`Entries rose from ${number(first.size)} at ${from} to ${number(last.size)} at ${to}`}</title>
        <path class="grid" d={`M0 0H${WIDTH}M0 ${HEIGHT / 2}H${WIDTH}M0 ${HEIGHT}H${WIDTH}`} />
        <polygon points={`0,${HEIGHT} ${points.join(" ")} ${WIDTH},${HEIGHT}`} />
        <polyline points={points.join(" ")} />
      </svg>
      <div class="chart-span" aria-hidden="true">
        <span>{from?.slice(0, 16)}</span>
        <span>{to?.slice(0, 16)} UTC</span>
      </div>
    </div>
  );
}
