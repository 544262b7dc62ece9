package agentcert

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"
)

// validity is the lifetime of an authority. Its agents' certificates expire with it.
const validity = 10 * 365 * 24 * time.Hour

// KeyPair is a certificate and its private key, in PEM.
type KeyPair struct{ Certificate, Key []byte }

// NewAuthority creates a self-signed certificate authority.
func NewAuthority() (KeyPair, error) {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Impatient agents"}, NotAfter: time.Now().Add(validity),
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
	}
	return createKeyPair(template, template, nil)
}

// Issue creates the certificate of the agent called name. The host of address, if any, is an alternative name.
func Issue(authority KeyPair, name, address string) (KeyPair, error) {
	signer, err := tls.X509KeyPair(authority.Certificate, authority.Key)
	if err != nil {
		return KeyPair{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotAfter: signer.Leaf.NotAfter, KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	if host, _, _ := net.SplitHostPort(address); net.ParseIP(host) != nil {
		template.IPAddresses = []net.IP{net.ParseIP(host)}
	} else if host != "" {
		template.DNSNames = []string{host}
	}
	return createKeyPair(template, signer.Leaf, signer.PrivateKey)
}

// createKeyPair signs template with parentKey or, if that is nil, with the new key.
func createKeyPair(template, parent *x509.Certificate, parentKey crypto.PrivateKey) (KeyPair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return KeyPair{}, err
	}
	if parentKey == nil {
		parentKey = key
	}
	template.NotBefore = time.Now().Add(-time.Hour) // allows for clock skew
	certificateDER, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), parentKey)
	if err != nil {
		return KeyPair{}, err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	return KeyPair{
		Certificate: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificateDER}),
		Key:         pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}, err
}
