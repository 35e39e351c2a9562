// What wrangler is told about a role, wherever it is deployed.
import type { Role } from "../shared/wire/roster.ts";
import { COMPATIBILITY_DATE, CRON, QUEUE_BATCH_SIZE, RESOURCES } from "./resources.ts";

/** Stores are named after their Worker, so that wrangler finds them again after a deploy that failed halfway. */
export function workerSettings(role: Role, name: string): Record<string, unknown> {
  const { object, bucket, kv, queue } = RESOURCES[role];
  const own = (binding: string): string => `${name}-${binding.toLowerCase()}`;
  return {
    name,
    compatibility_date: COMPATIBILITY_DATE,
    // Without it, a Worker cannot call another one in its own account.
    compatibility_flags: ["global_fetch_strictly_public"],
    // A preview URL would keep an old version reachable, with its old key and roster.
    preview_urls: false,
    // The roles' own logs hold no secret. Invocation logs would record each request's headers.
    observability: { enabled: true, logs: { invocation_logs: false } },
    secrets: { required: role === "cloud" ? ["ROLE_KEY", "ADMIN_KEY"] : ["ROLE_KEY"] },
    ...(object && {
      durable_objects: { bindings: [{ name: object.binding, class_name: object.className }] },
      migrations: [{ tag: "v1", new_sqlite_classes: [object.className] }],
    }),
    ...(bucket && { r2_buckets: [{ binding: bucket, bucket_name: own(bucket) }] }),
    ...(kv && { kv_namespaces: [{ binding: kv }] }),
    ...(queue && {
      queues: {
        producers: [{ binding: queue, queue: own(queue) }],
        consumers: [{ queue: own(queue), max_batch_size: QUEUE_BATCH_SIZE, max_batch_timeout: 0 }],
      },
      triggers: { crons: [CRON] },
    }),
  };
}
