// A systemd unit that keeps a self-hosted member running.

export interface Service {
  id: string;
  /** The program and its arguments. */
  command: string[];
  /** Where the command runs. */
  folder: string;
  /** The one folder that it may write to. */
  storage: string;
  user: string;
}

const escaped = (text: string): string => text.replaceAll("%", "%%");
const quoted = (word: string): string => (/^[\w@+=:,./-]+$/.test(word) ? word : escaped(JSON.stringify(word)));

export const serviceUnit = ({ id, command, folder, storage, user }: Service): string => `[Unit]
Description=privateMDI ${id}
Wants=network-online.target
After=network-online.target time-sync.target

[Service]
User=${user}
WorkingDirectory=${escaped(folder)}
ExecStart=${command.map((word) => quoted(word).replaceAll("$", "$$$$")).join(" ")}
Restart=always
RestartSec=2
# 2 is a mistake in the settings, which a restart would not mend. 143 is how it ends on SIGTERM.
RestartPreventExitStatus=2
SuccessExitStatus=143
# For port 443.
AmbientCapabilities=CAP_NET_BIND_SERVICE
NoNewPrivileges=true
PrivateTmp=true
ProtectSystem=strict
ReadWritePaths=${quoted(storage)}
UMask=0077
# A core dump would hold keys and shares.
LimitCORE=0

[Install]
WantedBy=multi-user.target
`;
