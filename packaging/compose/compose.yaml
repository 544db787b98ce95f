# ngaplb between a simulated gNB and two simulated AMFs. After `make image`, in this directory:
#
#   docker compose up -d
#   docker compose exec ngaplb ngaplb ctl amf list
#
# For a core of your own, replace amf0, amf1 and gnb, and leave the rest.

x-image: &image
  image: ngaplb
  read_only: true
  cap_drop: [ALL]

x-balancer: &balancer
  <<: *image
  # Debian 12's engines allow BPF only with SYS_ADMIN. docs/containers.md shows how to do without.
  cap_add: [SYS_ADMIN, NET_ADMIN, NET_RAW]
  restart: unless-stopped
  volumes:
    - ./config:/etc/ngaplb:ro,z
    - state:/run/ngaplb
    - pins:/run/ngaplb/pins

x-simulated: &simulated
  <<: *image
  cap_add: [NET_ADMIN, NET_RAW]

services:
  # This holds the addresses and the datapath, which relays on while `ngaplb` is replaced. Stopping
  # or replacing it ends every association.
  datapath:
    <<: *balancer
    command: [hold]
    networks:
      ran: {ipv4_address: 10.38.1.10}
      core: {ipv4_address: 10.38.2.10}

  ngaplb:
    <<: *balancer
    network_mode: service:datapath
    depends_on: [datapath]

  # Your AMFs go here, on the network `core`. Each needs an AMF Pointer of its own, and its address
  # in config/config.yaml.
  amf0:
    <<: *simulated
    command: [sim, amf, 10.38.2.11, --pointer, "0"]
    networks:
      core: {ipv4_address: 10.38.2.11}

  amf1:
    <<: *simulated
    command: [sim, amf, 10.38.2.12, --pointer, "1"]
    networks:
      core: {ipv4_address: 10.38.2.12}

  # Your gNBs go here, on the network `ran`, with 10.38.1.10 as their only AMF.
  gnb:
    <<: *simulated
    command: [sim, gnb, 10.38.1.10]
    depends_on: [ngaplb]
    networks:
      ran: {ipv4_address: 10.38.1.2}

networks:
  ran:
    ipam:
      config: [{subnet: 10.38.1.0/24}]
  core:
    ipam:
      config: [{subnet: 10.38.2.0/24}]

volumes:
  state:
  pins:
    driver_opts: {type: bpf, device: bpf}
