// Package agentcert issues and verifies the certificates of agents' mutual TLS. A certificate's common name is the
// name of its agent.
package agentcert

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
)

// Identity is an agent's certificate, and the authority that signs its peers'.
type Identity struct {
	certificate tls.Certificate
	roots       *x509.CertPool
}

// Load reads PEM files, and verifies that the certificate is valid now, for the agent called name.
func Load(caFile, certFile, keyFile, name string) (*Identity, error) {
	authority, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the TLS authority: %w", err)
	}
	identity := &Identity{roots: x509.NewCertPool()}
	if !identity.roots.AppendCertsFromPEM(authority) {
		return nil, fmt.Errorf("%s: no PEM certificate", caFile)
	}
	if identity.certificate, err = tls.LoadX509KeyPair(certFile, keyFile); err != nil {
		return nil, fmt.Errorf("%s and %s: %w", certFile, keyFile, err)
	}
	var chain []*x509.Certificate
	for _, der := range identity.certificate.Certificate {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", certFile, err)
		}
		chain = append(chain, certificate)
	}
	if err := identity.verifyChain(chain, name); err != nil {
		return nil, fmt.Errorf("%s: %w", certFile, err)
	}
	return identity, nil
}

func (i *Identity) verifyChain(chain []*x509.Certificate, name string) error {
	if len(chain) == 0 {
		return errors.New("no certificate")
	}
	options := x509.VerifyOptions{Roots: i.roots, Intermediates: x509.NewCertPool()}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return err
	}
	if actual := chain[0].Subject.CommonName; actual != name {
		return fmt.Errorf("the certificate's common name must be %q, got %q", name, actual)
	}
	return nil
}

// ServerConfig requires and verifies a client certificate.
func (i *Identity) ServerConfig() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{i.certificate},
		ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: i.roots,
	}
}

// ClientConfig accepts only the server of the agent called peer, at whatever address.
func (i *Identity) ClientConfig(peer string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{i.certificate},
		InsecureSkipVerify: true, //nolint:gosec // VerifyConnection checks the chain, and the name in place of the host
		VerifyConnection:   func(state tls.ConnectionState) error { return i.verifyChain(state.PeerCertificates, peer) },
	}
}
