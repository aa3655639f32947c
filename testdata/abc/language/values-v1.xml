<?xml version="1.0" encoding="UTF-8"?>
<SystemParameters xmlns="http://abc4trust.eu/wp2/abcschemav1.0" SystemParametersUID="urn:example:system" Version="1.0">
  <CryptoParams>
    <Values xmlns="urn:rescind:abc" Version="1">AQID</Values>
  </CryptoParams>
</SystemParameters>
