<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="@name@" guid="@guid@" description="@about@"
    generationTool="cardqp @version@" variableNamingConvention="flat" numberOfEventIndicators="0">
  <CoSimulation modelIdentifier="@name@" canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true"/>
  <DefaultExperiment startTime="0" stepSize="@step@"/>
  <ModelVariables>
@reals@    <ScalarVariable name="status" valueReference="0" causality="output" variability="discrete" initial="exact"
        description="0 unknown, 1 optimal, 2 feasible, 3 infeasible, or minus an error's code. Unless 1 or 2, the input is the fallback.">
      <Integer start="0"/>
    </ScalarVariable>
    <ScalarVariable name="work" valueReference="1" causality="output" variability="discrete" initial="exact"
        description="The work of the last sample">
      <Integer start="0"/>
    </ScalarVariable>
    <ScalarVariable name="work_limit" valueReference="2" causality="parameter" variability="tunable"
        description="The most work of a sample; negative for no limit">
      <Integer start="@work_limit@"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
@outputs@    </Outputs>
  </ModelStructure>
</fmiModelDescription>
