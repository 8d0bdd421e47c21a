<!-- qcservice as a Windows service, for WinSW 2. It has not been tried on Windows.
     docs/operations.md has the steps to install it. -->
<service>
  <id>qcservice</id>
  <name>qcservice</name>
  <description>Laboratory quality control</description>

  <!-- %BASE% is the folder of this file, which is that of the virtual environment. -->
  <executable>%BASE%\Scripts\qcservice.exe</executable>
  <arguments>run --config "C:\qc-lab\lab.toml"</arguments>
  <workingdirectory>C:\qc-lab</workingdirectory>
  <env name="PYTHONUTF8" value="1"/>
  <!-- Secrets. Then let only administrators and the service's account read this file.
  <env name="QC_SMTP_PASSWORD" value=""/>
  <env name="PGPASSWORD" value=""/>
  -->

  <!-- To reach a network share, name an account that may use it, with its <password>. -->
  <serviceaccount>
    <domain>NT AUTHORITY</domain>
    <user>LocalService</user>
  </serviceaccount>

  <startmode>Automatic</startmode>
  <onfailure action="restart" delay="10 sec"/>
  <!-- WinSW sends Ctrl-C, and kills what is left after this time. -->
  <stoptimeout>90 sec</stoptimeout>
  <stopparentprocessfirst>true</stopparentprocessfirst>

  <!-- Standard output and error. The daemon writes its own log as well. -->
  <logpath>C:\qc-lab\logs</logpath>
  <log mode="roll-by-size">
    <sizeThreshold>1024</sizeThreshold>
    <keepFiles>2</keepFiles>
  </log>
</service>
