package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/netem"
)

// natsFlags configures an external NATS deployment, with the flags and environment variables of the nats CLI.
type natsFlags struct {
	flagSet *pflag.FlagSet
	url     string

	user, password, token string
	creds, nkey           string
	cert, key, rootCA     string
	tlsFirst              bool
}

type natsSetting struct {
	value               *string
	flag, envVar, usage string
	authMethod          string // the authentication method that the setting belongs to, if any
}

const passwordAuth = "password"

func (f *natsFlags) listSettings() []natsSetting {
	return []natsSetting{
		{&f.user, "user", "NATS_USER", "NATS user `name`, or a token if there is no password", passwordAuth},
		{&f.password, "password", "NATS_PASSWORD", "NATS `password`", passwordAuth},
		{&f.token, "token", "NATS_TOKEN", "NATS `token`", "token"},
		{&f.creds, "creds", "NATS_CREDS", "NATS credentials `file`", "creds"},
		{&f.nkey, "nkey", "NATS_NKEY", "NATS NKey seed `file`", "nkey"},
		{&f.cert, "tlscert", "NATS_CERT", "TLS certificate `file`", ""},
		{&f.key, "tlskey", "NATS_KEY", "TLS private key `file`", ""},
		{&f.rootCA, "tlsca", "NATS_CA", "TLS certificate authority `file`", ""},
	}
}

func newNATSFlags(flags *pflag.FlagSet, usage string) *natsFlags {
	f := &natsFlags{flagSet: flags}
	flags.StringVar(&f.url, "nats-url", "", usage)
	addFlagGroup("NATS credentials", flags, func(group *pflag.FlagSet) {
		for _, s := range f.listSettings() {
			group.StringVar(s.value, s.flag, "", s.usage+" ($"+s.envVar+")")
		}
		group.BoolVar(&f.tlsFirst, "tlsfirst", false, "perform the TLS handshake before the server's INFO message")
	})
	return f
}

// resolveBroker validates the flags, and returns nil if --nats-url is not set. It does not connect.
func (f *natsFlags) resolveBroker() (*netem.Broker, error) {
	if f.url == "" {
		for _, s := range f.listSettings() {
			if *s.value != "" {
				return nil, fmt.Errorf("--%s needs --nats-url", s.flag)
			}
		}
		return nil, nil
	}
	addresses, err := parseAddresses(f.url)
	if err != nil {
		return nil, err
	}
	explicitFlags := *f
	f.fillFromEnvironment(addresses)
	var texts []string
	for _, address := range addresses {
		address.User = explicitFlags.resolveUserinfo(address, f.password)
		texts = append(texts, strings.ReplaceAll(address.String(), ",", "%2C")) // nats.go splits at commas
	}
	options, err := f.buildOptions()
	for _, option := range options {
		if scratchOptions := nats.GetDefaultOptions(); err == nil {
			err = option(&scratchOptions)
		}
	}
	return netem.RemoteBroker(strings.Join(texts, ","), options...), err
}

// listCredentialFiles returns the paths that no output may overwrite.
func (f *natsFlags) listCredentialFiles() []string {
	return []string{f.creds, f.nkey, f.cert, f.key, f.rootCA}
}

func parseAddresses(list string) (addresses []*url.URL, err error) {
	for address := range strings.SplitSeq(list, ",") {
		address = strings.TrimSpace(address)
		if !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		// The parser's error is dropped because it quotes the address, including any password.
		parsed, err := url.Parse(address)
		if err != nil || parsed.Hostname() == "" || strings.Contains(parsed.Path+parsed.RawQuery+parsed.Fragment, "@") {
			return nil, errors.New("--nats-url must have the form nats://host:4222; " +
				"pass a password with special characters in NATS_PASSWORD")
		}
		addresses = append(addresses, parsed)
	}
	return addresses, nil
}

// fillFromEnvironment fills unset flags from environment variables. If the command line selects an authentication
// method, the variables of other methods are ignored, because they could take precedence.
func (f *natsFlags) fillFromEnvironment(addresses []*url.URL) {
	selectedMethods := map[string]bool{}
	for _, s := range f.listSettings() {
		if *s.value != "" && s.authMethod != "" {
			selectedMethods[s.authMethod] = true
		}
	}
	hasUserinfo := slices.ContainsFunc(addresses, func(address *url.URL) bool { return address.User != nil })
	if len(selectedMethods) == 0 && hasUserinfo {
		selectedMethods[passwordAuth] = true
	}
	for _, s := range f.listSettings() {
		isApplicable := len(selectedMethods) == 0 || s.authMethod == "" || selectedMethods[s.authMethod]
		if isApplicable && !f.flagSet.Changed(s.flag) {
			*s.value = os.Getenv(s.envVar)
		}
	}
}

// resolveUserinfo merges the userinfo of address with the flags. Given a URL with userinfo, nats.go ignores every
// other user, password, token and NKey, and treats a user without a password as a token.
func (f *natsFlags) resolveUserinfo(address *url.URL, fallbackPassword string) *url.Userinfo {
	if address.User == nil || f.token != "" || f.nkey != "" {
		return nil
	}
	name := address.User.Username()
	if f.user != "" && f.user != name {
		return nil
	}
	urlPassword, _ := address.User.Password()
	if password := cmp.Or(f.password, urlPassword, fallbackPassword); password != "" {
		return url.UserPassword(name, password)
	}
	return address.User
}

func (f *natsFlags) buildOptions() (options []nats.Option, err error) {
	if f.password != "" {
		options = append(options, nats.UserInfo(f.user, f.password))
	} else if token := cmp.Or(f.token, f.user); token != "" {
		options = append(options, nats.Token(token))
	}
	if f.creds != "" {
		options = append(options, nats.UserCredentials(f.creds))
	}
	if f.cert != "" || f.key != "" {
		options = append(options, nats.ClientCert(f.cert, f.key))
	}
	if f.rootCA != "" {
		options = append(options, nats.RootCAs(f.rootCA))
	}
	if f.tlsFirst {
		options = append(options, nats.TLSHandshakeFirst())
	}
	if f.nkey == "" {
		return options, nil
	}
	option, err := nats.NkeyOptionFromSeed(f.nkey)
	return append(options, option), err
}
