// The owner's metrics, in Prometheus's text format. None of them depends on an input.
import { LATENCY_MS } from "../common/outcomes.ts";
import type { Counter } from "./ledger.ts";
import type { Status } from "./routes.ts";

export const METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** Labels are names and codes, which hold nothing that needs escaping. */
type Sample = [labels: Record<string, string>, value: number, suffix?: string];

function family(name: string, type: "gauge" | "counter" | "histogram", help: string, samples: Sample[]): string {
  const lines = samples.map(([labels, value, suffix = ""]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${text}"`);
    return `privatemdi_${name}${suffix}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}\n`;
  });
  return `# HELP privatemdi_${name} ${help}\n# TYPE privatemdi_${name} ${type}\n${lines.join("")}`;
}

function countedFamilies(names: string[], counters: Counter[]): string[] {
  const countOf = (model: string, name: Counter["name"], label = ""): number =>
    counters.find((each) => each.model === model && each.name === name && each.label === label)?.value ?? 0;
  const latency = names.flatMap((model): Sample[] => [
    ...LATENCY_MS.map((ms): Sample => [{ model, le: `${ms / 1000}` }, countOf(model, "within", `${ms}`), "_bucket"]),
    [{ model, le: "+Inf" }, countOf(model, "answers"), "_bucket"],
    [{ model }, countOf(model, "ms") / 1000, "_sum"],
    [{ model }, countOf(model, "answers"), "_count"],
  ]);
  const answers = names.map((model): Sample => [{ model }, countOf(model, "answers")]);
  const errors = counters
    .filter(({ name }) => name === "online" || name === "stock")
    .map(({ model, name, label, value }): Sample => [{ model, phase: name, code: label }, value]);
  return [
    family("answers_total", "counter", "Inferences that were answered.", answers),
    family("answer_seconds", "histogram", "How long the endpoint took over an answer.", latency),
    family("errors_total", "counter", "Inferences and stocking steps that failed.", errors),
  ];
}

export function metricsText({ models, clusters, clients, jobs, lastRound }: Status, counters: Counter[]): string {
  const gauges =
    <T extends { name: string }>(label: string, items: T[]) =>
    (name: string, help: string, read: (item: T) => number): string =>
      family(
        name,
        "gauge",
        help,
        items.map((item) => [{ [label]: item.name }, read(item)]),
      );
  const [byModel, byCluster, byClient] = [
    gauges("model", models),
    gauges("cluster", clusters),
    gauges("client", clients),
  ];
  const slots = models.flatMap(({ name, slots }) =>
    Object.entries(slots).map(([state, value]): Sample => [{ model: name, state }, value]),
  );
  const names = models.map(({ name }) => name);
  return [
    family("slots", "gauge", "Slots of the current version, by state.", slots),
    byModel("stock", "The slots that the owner has asked to keep ready.", ({ settings }) => settings.stock),
    byModel("stocking_held_up", "1 if stocking has failed since a slot was last made.", ({ problem }) => +!!problem),
    byModel("waiting_clients", "API keys that are waiting for a slot.", ({ waiting }) => waiting?.clients ?? 0),
    byModel("waiting_requests", "Requests that are waiting for a slot.", ({ waiting }) => waiting?.requests ?? 0),
    ...countedFamilies(names, counters),
    byCluster("cluster_up", "0 if the cluster failed its last check.", ({ problem }) => +!problem),
    byCluster("cluster_load", "The share of the last round in which the cluster was busy.", ({ load }) => load),
    byClient("client_used_today", "How much of its quota a client has used.", ({ usedToday }) => usedToday),
    byClient("client_quota", "A client's quota per UTC day.", ({ quota }) => quota),
    family("jobs", "gauge", "Background jobs that are queued or running.", [[{}, jobs]]),
    family("last_round_timestamp_seconds", "gauge", "When the cron job last ran.", [[{}, (lastRound ?? 0) / 1000]]),
  ].join("");
}
