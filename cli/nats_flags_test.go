package cli

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

func TestCredentialFlagsOverrideEnvironment(t *testing.T) {
	const password = "p,w@:/"
	startBroker := func(edit func(*server.Options)) string {
		return strings.TrimPrefix(netemtest.New(t, netemtest.ServerOptions(edit)).URL("client"), "nats://")
	}
	hosts := strings.NewReplacer(
		"USERS", startBroker(func(o *server.Options) { o.Username, o.Password = "ann", password }),
		"TOKENS", startBroker(func(o *server.Options) { o.Authorization = "secret" }),
		"PW", password,
	)
	for _, c := range []struct {
		variables, flags string
		authorized       bool
	}{
		{"NATS_USER=ann NATS_PASSWORD=PW", "USERS", true},
		{"NATS_PASSWORD=PW", "nats://ann@USERS", true},
		{"NATS_PASSWORD=PW NATS_USER=bob NATS_TOKEN=no", "nats://ann@USERS", true},
		{"NATS_PASSWORD=no", "nats://ann@USERS", false},
		{"NATS_PASSWORD=no", "nats://ann:p%2Cw%40%3A%2F@USERS", true},
		{"NATS_PASSWORD=no", "nats://ann:no@USERS --password PW", true},
		{"NATS_PASSWORD=PW", "nats://bob:no@USERS --user ann", true},
		{"NATS_PASSWORD=PW NATS_USER=bob", "USERS --user ann", true},
		{"NATS_PASSWORD=PW NATS_USER=ann", "USERS --password no", false},
		{"NATS_USER=ann NATS_CREDS=absent NATS_NKEY=absent", "USERS --password PW", true},
		{"NATS_TOKEN=secret", "TOKENS", true},
		{"NATS_TOKEN=secret", "TOKENS --token no", false},
		{"NATS_USER=ann NATS_PASSWORD=PW", "TOKENS --token secret", true},
		{"NATS_TOKEN=no", "TOKENS --user secret", true},
		{"NATS_TOKEN=no", "nats://secret@TOKENS", true},
		{"NATS_CA=absent", "nats://ann:no@TOKENS --token secret --tlsca=", true},
	} {
		t.Run(c.variables+" "+c.flags, func(t *testing.T) {
			set := pflag.NewFlagSet("", pflag.ContinueOnError)
			flags := newNATSFlags(set, "")
			for _, s := range flags.listSettings() {
				t.Setenv(s.envVar, "")
			}
			for pair := range strings.FieldsSeq(c.variables) {
				name, value, _ := strings.Cut(pair, "=")
				t.Setenv(name, hosts.Replace(value))
			}
			if err := set.Parse(strings.Fields("--nats-url " + hosts.Replace(c.flags))); err != nil {
				t.Fatal(err)
			}
			remote, err := flags.resolveBroker()
			if err != nil {
				t.Fatal(err)
			}
			conn, err := remote.Connect()
			conn.Close()
			if authorized := err == nil; authorized != c.authorized {
				t.Errorf("authorized = %v, expected %v: %v", authorized, c.authorized, err)
			}
		})
	}
}
