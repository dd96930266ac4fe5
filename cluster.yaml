# A Ray cluster on machines of your own that you can reach by SSH. docs/clusters.md has the commands.
# Change the addresses, the user and the key. Run `ray up` from this folder, after building the wheel.
cluster_name: hinosf

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: ubuntu
  ssh_private_key: ~/.ssh/id_ed25519

# Whoever can reach Ray's ports with the token can run code on every node.
auth_mode: token

# Both are the number of worker_ips.
min_workers: 2
max_workers: 2

file_mounts:
  ~/hinosf-wheel: ./dist
  ~/hinosf-constraints.txt: ./constraints.txt

# Every node needs the same Python (3.11 or later), rsync, tmux, and whatever your objective imports.
setup_commands:
  - test -d ~/hinosf-venv || python3 -m venv ~/hinosf-venv
  # The newest wheel, with the same versions of its packages on every node. It may differ under one number.
  - ~/hinosf-venv/bin/pip install --quiet --constraint ~/hinosf-constraints.txt "$(ls -t ~/hinosf-wheel/hinosf-*.whl | head -1)"
  - ~/hinosf-venv/bin/pip install --quiet --no-deps --force-reinstall "$(ls -t ~/hinosf-wheel/hinosf-*.whl | head -1)"
  - grep -q hinosf-venv ~/.bashrc || echo 'export PATH=~/hinosf-venv/bin:$PATH' >> ~/.bashrc

head_start_ray_commands:
  - ray stop
  # Even with statistics off, the head would send one report, unless it has nowhere to send it.
  # Version 2 of the autoscaler never starts the last of these workers.
  - ulimit -Sn hard; RAY_enable_autoscaler_v2=0 RAY_USAGE_STATS_REPORT_URL=off:/ ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -Sn hard; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
