<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model name="Räuber">
    <annotation>
      <notes xmlns="urn:ecoepi:notes" json="{&quot;version&quot;: 1, &quot;names&quot;: {&quot;beta&quot;: &quot;\u03b2&quot;}, &quot;name&quot;: &quot;R\u00e4uber&quot;, &quot;descriptions&quot;: {&quot;S&quot;: &quot;healthy&quot;, &quot;\u03b2&quot;: &quot;contact rate&quot;}, &quot;ranges&quot;: {&quot;\u03b2&quot;: [0.0, 1.0]}, &quot;infected&quot;: [&quot;I&quot;], &quot;nonnegative&quot;: true, &quot;t_end&quot;: 40.0}" />
    </annotation>
    <listOfCompartments>
      <compartment id="habitat" spatialDimensions="3" size="1" constant="true" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" compartment="habitat" initialConcentration="9" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" name="healthy" />
      <species id="I" compartment="habitat" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" />
    </listOfSpecies>
    <listOfParameters>
      <parameter id="K" value="0.3" constant="true" />
      <parameter id="k" value="20" constant="true" />
      <parameter id="beta" value="0.1" constant="true" name="contact rate" />
      <parameter id="infection" constant="false" />
    </listOfParameters>
    <listOfRules>
      <rateRule variable="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>-1</cn>
              <ci>infection</ci>
            </apply>
            <apply>
              <times />
              <ci>K</ci>
              <apply>
                <plus />
                <cn>1</cn>
                <apply>
                  <times />
                  <cn>-1</cn>
                  <apply>
                    <divide />
                    <ci>S</ci>
                    <ci>k</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>infection</ci>
            <apply>
              <times />
              <cn>-1</cn>
              <piecewise>
                <piece>
                  <ci>I</ci>
                  <apply>
                    <lt />
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                    <cn>5</cn>
                  </apply>
                </piece>
                <otherwise>
                  <apply>
                    <times />
                    <cn>2</cn>
                    <ci>I</ci>
                  </apply>
                </otherwise>
              </piecewise>
            </apply>
          </apply>
        </math>
      </rateRule>
      <assignmentRule variable="infection">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I</ci>
            <ci>S</ci>
            <ci>beta</ci>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
  </model>
</sbml>
