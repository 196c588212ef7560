#!/bin/sh
# Hashes the passwords from the environment, then becomes the broker.
set -eu
umask 077
cat >/mosquitto/data/passwords <<END
mendwatch:$DAEMON_PASSWORD
sender:$SENDER_PASSWORD
reader:$READER_PASSWORD
simulator:$SIMULATOR_PASSWORD
END
mosquitto_passwd -U /mosquitto/data/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
